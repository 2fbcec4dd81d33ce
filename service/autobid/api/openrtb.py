"""The routes that an exchange calls."""

import gzip
import re
import time
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic_core import to_json

from autobid.api.bodies import parse_json
from autobid.api.schema import USUAL_REFUSALS, Id, PortfolioId, TheEngine, refusals
from autobid.api.shortcut import JSON, Headers, Reply, Shortcut, Worker
from autobid.auction import Segment
from autobid.openrtb.call import Call
from autobid.openrtb.notices import Kind, take_notice
from autobid.openrtb.response import response

router = APIRouter(tags=["OpenRTB"], responses=USUAL_REFUSALS | refusals(404))

_VERSION = b"x-openrtb-version"

_CAMPAIGN, _PORTFOLIO = "/openrtb/{campaign_id}", "/openrtb/portfolios/{portfolio_id}"
_PLAIN_PATH = re.compile(r"/openrtb/(portfolios/)?([\w.:-]{1,128})", re.ASCII)
_PLAIN_QUERY = re.compile(rb"(?:exchange=([\w.-]{1,256}))?")
_HOST = re.compile(rb"([\w.-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]+)?")
_PREFIX = re.compile(rb"(/[\w.~-]+)+")
_FORWARDED_HTTPS = re.compile(rb'[^,]*\bproto="?https', re.IGNORECASE)
_UNKNOWN_KEY = b"x-autobid-warning", b"imp.ext.autobid: has a field other than value, values and features"
_TAKES_GZIP = re.compile(rb"gzip(?!\s*;\s*q=0(\.0*)?\s*(,|$))", re.IGNORECASE)
_EXAMPLE = {"id": "r-1", "at": 1, "imp": [{"id": "1", "bidfloor": 0.5, "banner": {"w": 300, "h": 250}}]}
_BODY: dict[str, Any] = {
    "content": {"application/json": {"schema": {"type": "object", "examples": [_EXAMPLE]}}}
}
_BID_ROUTE: dict[str, Any] = {
    "responses": {204: {"description": "No bid; the header x-autobid-no-bid says why"}},
    "openapi_extra": {"requestBody": _BODY | {"required": True}},
}
Exchange = Annotated[Segment | None, Query(description="The label of the feature `exchange`.")]


@router.post(_CAMPAIGN, **_BID_ROUTE)
async def openrtb(campaign_id: Id, request: Request, exchange: Exchange = None) -> Response:
    """Answer an OpenRTB 2.5 or 2.6 bid request."""
    return await _response(campaign_id, False, exchange, request)


@router.post(_PORTFOLIO, **_BID_ROUTE)
async def openrtb_portfolio(
    portfolio_id: PortfolioId, request: Request, exchange: Exchange = None
) -> Response:
    """The same for a portfolio: each impression is a choice among the campaigns that may buy it."""
    return await _response(portfolio_id, True, exchange, request)


def shortcut_for(path: str, query: bytes) -> Shortcut | None:
    """FastAPI takes the URLs that are less plain."""
    if not (named := _PLAIN_PATH.fullmatch(path)) or not (asked := _PLAIN_QUERY.fullmatch(query)):
        return None
    answer = partial(_answer, named[2], bool(named[1]), asked[1].decode() if asked[1] else None)
    return Shortcut(_PORTFOLIO if named[1] else _CAMPAIGN, answer)


async def _response(name: str, is_portfolio: bool, exchange: str | None, request: Request) -> Response:
    sent = request.app.state.worker, dict(request.headers.raw), await request.body()
    status, headers, body = await _answer(name, is_portfolio, exchange, *sent)
    return Response(body, status, {name.decode(): content.decode() for name, content in headers})


async def _answer(
    name: str, is_portfolio: bool, exchange: str | None, worker: Worker, headers: Headers, body: bytes
) -> Reply:
    arrived, call = time.monotonic(), Call.of(name, is_portfolio, parse_json(body), exchange)
    bids, reasons = await worker.bidder.reply(call, arrived)
    ours = [(b"x-autobid-no-bid", ", ".join(sorted(set(reasons))).encode())] if reasons else []
    if any(imp.ext.autobid.model_extra for imp in call.request.imp):
        ours.append(_UNKNOWN_KEY)
    if not bids:
        return 204, ours, b""
    base_url = worker.settings.public_url or _base_url(headers)
    body = to_json(response(call.request, bids, base_url, _callers_version(headers)))
    is_wanted = any(bid.offer.buyer.settings.gzip for bid in bids)
    if is_wanted and _TAKES_GZIP.search(headers.get(b"accept-encoding", b"")):
        return 200, [JSON, (b"content-encoding", b"gzip"), *ours], gzip.compress(body, 1)
    return 200, [JSON, *ours], body


def _callers_version(headers: Headers) -> str:
    """Return 2.5 for that or any earlier version, 2.6 for any later, and nothing if the caller tells none."""
    told = headers.get(_VERSION, b"")
    if not told.startswith(b"2."):
        return ""
    return "2.5" if re.match(rb"2\.[0-5]\b", told) else "2.6"


def version_header(headers: Headers) -> tuple[bytes, bytes]:
    return _VERSION, (_callers_version(headers) or "2.6").encode()


def _base_url(headers: Headers) -> str:
    """Return the address that the caller used, before any proxy.

    No proxy has to be trusted for this, as a caller who lies spoils only the URLs in its own reply.
    """

    def forwarded(name: bytes) -> bytes:
        return headers.get(b"x-forwarded-" + name, b"").partition(b",")[0].strip()

    is_secure = forwarded(b"proto").lower() == b"https" or _FORWARDED_HTTPS.match(
        headers.get(b"forwarded", b"")
    )
    host = forwarded(b"host") or headers.get(b"host", b"")
    prefix = forwarded(b"prefix").rstrip(b"/")
    parts = (
        b"https://" if is_secure else b"http://",
        host if _HOST.fullmatch(host) else b"localhost",
        prefix if _PREFIX.fullmatch(prefix) else b"",
    )
    return b"".join(parts).decode()


@router.get("/notices/{kind}", status_code=204)
@router.post("/notices/{kind}", status_code=204, name="posted_notice")
async def notice(kind: Kind, request: Request, engine: TheEngine) -> None:
    """The URLs in a bid's `nurl`, `burl` and `lurl`. They need no key, and are safe to repeat."""
    await take_notice(engine, kind, request.query_params)
