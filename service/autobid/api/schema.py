"""What the routes share: the engine, the id in a path, and how refusals are documented."""

import json
from typing import Annotated, Any

from fastapi import Depends, Path, Query, Request
from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from autobid import limits
from autobid.auction import Features
from autobid.campaign import CampaignId
from autobid.engine import Engine
from autobid.errors import InvalidRequest, describe

_MEANINGS = {
    400: "The body is not JSON",
    401: "The key is missing or wrong",
    403: "The key does not open this route, or the call comes from another site's page",
    404: "There is no such campaign, portfolio or auction",
    409: "The call contradicts an earlier one",
    413: "The body or the batch is too large",
    422: "A field is not valid",
    503: "The store is unavailable; safe to retry",
}


class Error(BaseModel):
    """A refusal. `detail` names the field and the cause."""

    code: str
    detail: str


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Error, "description": _MEANINGS[status]} for status in statuses}


USUAL_REFUSALS = refusals(400, 401, 403, 413, 422, 503)


async def _engine(request: Request) -> Engine:
    engine: Engine = request.app.state.worker.engine
    return engine


_FEATURES = TypeAdapter(dict[str, Features], config=ConfigDict(strict=True))


async def _features(
    features: Annotated[str, Query(description='As JSON: {"size": "300x250"}.')] = "{}",
) -> Features:
    try:
        return _FEATURES.validate_python({"features": json.loads(features)})["features"]
    except ValidationError as error:
        raise InvalidRequest(describe(error.errors())) from None
    except (ValueError, RecursionError):
        raise InvalidRequest('features: must be JSON, such as {"size": "300x250"}') from None


QueriedFeatures = Annotated[Features, Depends(_features)]
PageSize = Annotated[int, Query(ge=1, le=limits.PAGE_ITEMS)]
TheEngine = Annotated[Engine, Depends(_engine)]
Id = Annotated[CampaignId, Path(openapi_examples={"shoes": {"value": "shoes"}})]
PortfolioId = Annotated[CampaignId, Path(openapi_examples={"web": {"value": "web"}})]
