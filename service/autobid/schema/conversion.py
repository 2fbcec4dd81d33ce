"""Conversions as callers see them: what the ads that were bought really brought."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from autobid.schema import limits
from autobid.schema.strict import Strict

Factor = Annotated[float, Field(ge=limits.CORRECTION[0], le=limits.CORRECTION[1], allow_inf_nan=False)]


class ConversionSettings(Strict):
    """With these, the values that are sent are corrected by the conversions that are reported."""

    window_s: Annotated[float, Field(ge=1, le=limits.WINDOW_S, allow_inf_nan=False)]
    """How long after its auction a conversion counts. It cannot change."""
    min_factor: Factor = 0.25
    max_factor: Factor = 4

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_factor > self.max_factor:
            raise ValueError("min_factor must not be above max_factor")
        return self


class Outlook(BaseModel):
    """Where the real ROI is heading, once the conversions still on their way have come."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    roi: float | None
    """Null, as are its bounds, until there is a conversion and some spend."""
    roi_low: float | None
    """With `roi_high`, a 90% interval for what the wins so far are worth on average."""
    roi_high: float | None
    mean_delay_s: float | None
    silent_s: float | None
    """Since the latest conversion, or else since the first win."""
    awaited: float
    """The conversions to expect of the wins in that time. Many, and a long silence, suggest a broken tag."""
