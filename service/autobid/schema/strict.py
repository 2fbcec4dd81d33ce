"""The building blocks of everything that callers send."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from autobid.schema import limits


def _whole(given: object) -> object:
    """JSON does not tell 100000 from 1e5."""
    return int(given) if isinstance(given, float) and given.is_integer() else given


WHOLE = BeforeValidator(_whole)
Amount = Annotated[float, Field(ge=0, le=limits.AMOUNT, allow_inf_nan=False)]
Seconds = Annotated[float, Field(ge=0.001, le=limits.SECONDS, allow_inf_nan=False)]


class Strict(BaseModel):
    """No unknown fields, and no reading of "1" or true as a number."""

    model_config = ConfigDict(strict=True, extra="forbid", frozen=True, use_attribute_docstrings=True)
