"""The routes that an exchange calls."""

import time
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic_core import to_json

from autobid.api.bodies import parse_json
from autobid.api.schema import USUAL_REFUSALS, Id, TheEngine, refusals
from autobid.openrtb.notices import Kind, take_notice
from autobid.openrtb.request import bid_request

router = APIRouter(tags=["OpenRTB"], responses=USUAL_REFUSALS | refusals(404))

_EXAMPLE = {"id": "r-1", "at": 1, "imp": [{"id": "1", "bidfloor": 0.5, "banner": {"w": 300, "h": 250}}]}
_BODY: dict[str, Any] = {
    "content": {"application/json": {"schema": {"type": "object", "examples": [_EXAMPLE]}}}
}


@router.post(
    "/openrtb/{campaign_id}",
    responses={204: {"description": "No bid; the header x-autobid-no-bid says why"}},
    openapi_extra={"requestBody": _BODY | {"required": True}},
)
async def openrtb(campaign_id: Id, request: Request) -> Response:
    """Answer an OpenRTB 2.5 or 2.6 bid request."""
    arrived, state = time.monotonic(), request.app.state
    base_url = state.settings.public_url or str(request.base_url).rstrip("/")
    asked = bid_request(parse_json(await request.body()))
    response, reasons = await state.bidder.reply(campaign_id, asked, base_url, arrived)
    headers = {"x-autobid-no-bid": ", ".join(sorted(set(reasons)))} if reasons else None
    return (
        Response(to_json(response), 200, headers, "application/json")
        if response
        else Response(None, 204, headers)
    )


@router.get("/notices/{kind}", status_code=204)
@router.post("/notices/{kind}", status_code=204, name="posted_notice")
async def notice(kind: Kind, request: Request, engine: TheEngine) -> None:
    """The URLs in a bid's `nurl`, `burl` and `lurl`. They need no key, and are safe to repeat."""
    await take_notice(engine, kind, request.query_params)
