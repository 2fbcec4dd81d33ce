"""Why a bid is what it is, and what another target would buy."""

import json
from typing import Annotated

from fastapi import APIRouter, Body, Query

from autobid.api.bodies import parse_json
from autobid.api.dependencies import Id, TheBidder, TheEngine
from autobid.api.openapi import USUAL_REFUSALS, refusals
from autobid.openrtb.reading import bid_request
from autobid.schema.campaign import TargetRoi
from autobid.schema.errors import InvalidRequest, Malformed
from autobid.schema.insight import Explanations, Forecast, Question, WhatIf
from autobid.schema.opportunity import Opportunity
from autobid.schema.strict import Amount

router = APIRouter(
    prefix="/campaigns/{campaign_id}", tags=["insight"], responses=USUAL_REFUSALS | refusals(404)
)

_QUESTION = {"value": 1.8, "floor": 0.5, "features": {"size": "300x250"}}


@router.post("/explain")
async def explain(
    campaign_id: Id,
    question: Annotated[Question, Body(examples=[_QUESTION])],
    engine: TheEngine,
    bidder: TheBidder,
) -> Explanations:
    """What the campaign would do now, and why. It leaves no trace, and works while the campaign is paused."""
    if question.campaign_id not in (None, campaign_id):
        raise InvalidRequest(f"campaign_id: is not {campaign_id!r}, which the path names")
    if question.value is not None:
        opportunity = Opportunity(campaign_id, "", question.value, question.impression())
        return Explanations(items=await engine.insight.explain(campaign_id, [opportunity]))
    try:
        request = bid_request(json.dumps(question.request).encode(), parse_json)
    except Malformed as fault:
        raise InvalidRequest(f"request.{fault}") from None
    return Explanations(items=await bidder.explain(campaign_id, request, question.exchange))


@router.get("/forecast")
async def forecast(
    campaign_id: Id,
    engine: TheEngine,
    target_roi: Annotated[TargetRoi | None, Query()] = None,
    daily_budget: Annotated[Amount | None, Query()] = None,
    budget: Annotated[Amount | None, Query()] = None,
) -> Forecast:
    """What its recent auctions would bring. Each parameter is the campaign's own by default."""
    return await engine.insight.forecast(campaign_id, WhatIf(target_roi, daily_budget, budget))
