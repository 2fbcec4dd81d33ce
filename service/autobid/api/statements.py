"""A campaign's wins, history, breakdowns and adjustments."""

import re
from datetime import date
from typing import Annotated

from fastapi import APIRouter, Body, Query, Response

from autobid.api.dependencies import Id, PageSize, TheEngine
from autobid.api.openapi import USUAL_REFUSALS, refusals
from autobid.schema import limits
from autobid.schema.campaign import Timezone, parse_moment
from autobid.schema.errors import InvalidRequest
from autobid.schema.statement import (
    Adjustment,
    Adjustments,
    BookedAdjustment,
    Breakdown,
    Cursor,
    History,
    Step,
    Wins,
)

router = APIRouter(
    prefix="/campaigns/{campaign_id}", tags=["statement"], responses=USUAL_REFUSALS | refusals(404)
)

_ADJUSTMENT = {"adjustment_id": "bill-1", "spend": 12.5, "note": "came after its auction was forgotten"}
_BOUND = "A date, or a date and time with its offset."


@router.get("/wins")
async def list_wins(
    campaign_id: Id,
    engine: TheEngine,
    after: Annotated[Cursor | None, Query(description="The cursor of an earlier reply.")] = None,
    limit: PageSize = 100,
) -> Wins:
    """The latest `win_log_length` wins, in the order of booking."""
    return await engine.statements.wins(campaign_id, after, limit)


@router.get("/history")
async def show_history(
    campaign_id: Id,
    engine: TheEngine,
    by: Step = "day",
    start: Annotated[str | None, Query(alias="from", description=_BOUND)] = None,
    end: Annotated[str | None, Query(alias="to", description=f"{_BOUND} It is not included.")] = None,
    timezone: Annotated[Timezone | None, Query(description="By default, the campaign's.")] = None,
) -> History:
    """Rows that add up to the totals. Hours, and days of another time zone, reach back 90 days."""
    bounds = _bound("from", start), _bound("to", end)
    return await engine.statements.history(campaign_id, by, *bounds, timezone)


@router.get("/breakdown")
async def show_breakdown(
    campaign_id: Id,
    engine: TheEngine,
    by: Annotated[
        str, Query(max_length=limits.TEXT_CHARS, description="A name in `report_by`.", examples=["size"])
    ],
    start: Annotated[str | None, Query(alias="from", description="A day in the campaign's zone.")] = None,
    end: Annotated[str | None, Query(alias="to", description="It is not included.")] = None,
    limit: PageSize = limits.PAGE_ITEMS,
) -> Breakdown:
    """Wins by label, the most spend first. By default, those of today and the 35 days before."""
    return await engine.statements.breakdown(campaign_id, by, _day("from", start), _day("to", end), limit)


@router.post(
    "/adjustments",
    status_code=201,
    responses=refusals(409) | {200: {"model": BookedAdjustment, "description": "It was booked before"}},
)
async def adjust(
    campaign_id: Id,
    adjustment: Annotated[Adjustment, Body(examples=[_ADJUSTMENT])],
    engine: TheEngine,
    response: Response,
) -> BookedAdjustment:
    """Moves the totals, the budget, the slack and the history. Safe to repeat."""
    booked, is_new = await engine.statements.adjust(campaign_id, adjustment)
    if not is_new:
        response.status_code = 200
    return booked


@router.get("/adjustments")
async def list_adjustments(
    campaign_id: Id,
    engine: TheEngine,
    after: Annotated[int, Query(ge=0, le=limits.ADJUSTMENTS)] = 0,
    limit: PageSize = 100,
) -> Adjustments:
    return await engine.statements.adjustments(campaign_id, after, limit)


def _day(name: str, text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise InvalidRequest(f"{name}: must be a date, such as 2030-01-31") from None


def _bound(name: str, text: str | None) -> date | None:
    try:
        if text is None or len(text) <= len("2030-01-31"):
            return None if text is None else date.fromisoformat(text)
        return parse_moment(
            re.sub(r"(?<=:\d\d)(\.\d+)? (?=\d\d:?\d\d$)", r"\1+", text)
        )  # a URL reads + as a space
    except ValueError:
        raise InvalidRequest(
            f"{name}: must be a date, or a date and time with its offset, such as 2030-01-31T00:00:00Z"
        ) from None
