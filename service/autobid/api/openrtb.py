"""The routes that an exchange calls."""

import gzip
import re
import time
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic_core import to_json

from autobid.api.bodies import parse_json
from autobid.api.schema import USUAL_REFUSALS, Id, PortfolioId, TheEngine, refusals
from autobid.auction import Segment
from autobid.openrtb.bidder import Call
from autobid.openrtb.notices import Kind, take_notice
from autobid.openrtb.request import bid_request
from autobid.openrtb.response import response

router = APIRouter(tags=["OpenRTB"], responses=USUAL_REFUSALS | refusals(404))

_TAKES_GZIP = re.compile(r"gzip(?!\s*;\s*q=0(\.0*)?\s*(,|$))", re.IGNORECASE)
_EXAMPLE = {"id": "r-1", "at": 1, "imp": [{"id": "1", "bidfloor": 0.5, "banner": {"w": 300, "h": 250}}]}
_BODY: dict[str, Any] = {
    "content": {"application/json": {"schema": {"type": "object", "examples": [_EXAMPLE]}}}
}
_BID_ROUTE: dict[str, Any] = {
    "responses": {204: {"description": "No bid; the header x-autobid-no-bid says why"}},
    "openapi_extra": {"requestBody": _BODY | {"required": True}},
}
Exchange = Annotated[Segment | None, Query(description="The label of the feature `exchange`.")]


@router.post("/openrtb/{campaign_id}", **_BID_ROUTE)
async def openrtb(campaign_id: Id, request: Request, exchange: Exchange = None) -> Response:
    """Answer an OpenRTB 2.5 or 2.6 bid request."""
    return await _answer(campaign_id, False, request, exchange)


@router.post("/openrtb/portfolios/{portfolio_id}", **_BID_ROUTE)
async def openrtb_portfolio(
    portfolio_id: PortfolioId, request: Request, exchange: Exchange = None
) -> Response:
    """The same for a portfolio: each impression is a choice among the campaigns that may buy it."""
    return await _answer(portfolio_id, True, request, exchange)


async def _answer(name: str, is_portfolio: bool, request: Request, exchange: str | None) -> Response:
    arrived, state = time.monotonic(), request.app.state
    sent = parse_json(await request.body())
    asked = bid_request(sent)
    bids, reasons = await state.bidder.reply(Call(name, is_portfolio, sent, asked, exchange), arrived)
    headers = {"x-autobid-no-bid": ", ".join(sorted(set(reasons)))} if reasons else {}
    if not bids:
        return Response(None, 204, headers)
    body = to_json(response(asked, bids, state.settings.public_url or str(request.base_url).rstrip("/")))
    if any(bid.offer.buyer.settings.gzip for bid in bids) and _TAKES_GZIP.search(
        request.headers.get("accept-encoding", "")
    ):
        body, headers = gzip.compress(body, 1), headers | {"content-encoding": "gzip"}
    return Response(body, 200, headers, "application/json")


@router.get("/notices/{kind}", status_code=204)
@router.post("/notices/{kind}", status_code=204, name="posted_notice")
async def notice(kind: Kind, request: Request, engine: TheEngine) -> None:
    """The URLs in a bid's `nurl`, `burl` and `lurl`. They need no key, and are safe to repeat."""
    await take_notice(engine, kind, request.query_params)
