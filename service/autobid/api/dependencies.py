"""What FastAPI's routes share: the engine, ids in paths, and parameters."""

import json
from typing import Annotated

from fastapi import Depends, Path, Query, Request
from pydantic import ConfigDict, TypeAdapter, ValidationError

from autobid.engine import Engine
from autobid.openrtb.bidder import Bidder
from autobid.schema import limits
from autobid.schema.auction import Features, Segment
from autobid.schema.campaign import CampaignId
from autobid.schema.errors import InvalidRequest, describe
from autobid.schema.landscape import LandscapeQuery
from autobid.schema.strict import Amount


async def _engine(request: Request) -> Engine:
    engine: Engine = request.app.state.engine
    return engine


async def _bidder(request: Request) -> Bidder:
    bidder: Bidder = request.app.state.bidder
    return bidder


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


async def _landscape_query(
    features: Annotated[Features, Depends(_features)],
    value: Annotated[Amount | None, Query(description="By default, that of a middling auction.")] = None,
    segment: Annotated[Segment | None, Query()] = None,
    floor: Annotated[Amount, Query()] = 0,
) -> LandscapeQuery:
    return LandscapeQuery(value, floor, segment, features)


QueriedAuction = Annotated[LandscapeQuery, Depends(_landscape_query)]
PageSize = Annotated[int, Query(ge=1, le=limits.PAGE_ITEMS)]
TheEngine = Annotated[Engine, Depends(_engine)]
TheBidder = Annotated[Bidder, Depends(_bidder)]
Id = Annotated[CampaignId, Path(openapi_examples={"shoes": {"value": "shoes"}})]
PortfolioId = Annotated[CampaignId, Path(openapi_examples={"web": {"value": "web"}})]
