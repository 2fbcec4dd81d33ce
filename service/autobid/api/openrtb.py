"""The routes that an exchange calls. They ignore parameters that they do not know."""

import gzip
import re
import time
from functools import partial
from typing import Any, cast, get_args
from urllib.parse import unquote_plus

from msgspec.json import encode

from autobid.api.bodies import check_nesting, parse_json
from autobid.api.messages import JSON, Headers, Reply, Request, Route, Worker
from autobid.api.openapi import operation
from autobid.openrtb.bidder import Address
from autobid.openrtb.notices import Kind, take_notice
from autobid.openrtb.reading import bid_request
from autobid.openrtb.response import response
from autobid.schema import limits
from autobid.schema.campaign import CAMPAIGN_ID_PATTERN
from autobid.schema.errors import InvalidRequest

_VERSION = b"x-openrtb-version"
_ID = re.compile(CAMPAIGN_ID_PATTERN)
_KINDS = get_args(Kind)
_HOST = re.compile(rb"([\w.-]{1,253}|\[[0-9A-Fa-f:.]{1,45}\])(:[0-9]{1,5})?")
_PREFIX = re.compile(rb"(?!.{257})(/[\w.~-]+)+")
_FORWARDED_HTTPS = re.compile(rb'[^,]*\bproto="?https', re.IGNORECASE)
_UNKNOWN_KEY = (
    b"x-autobid-warning",
    b"imp.ext.autobid: has a field other than value, values, features and user",
)
_INSECURE_PIXEL = (
    b"x-autobid-warning",
    b"billing_pixel: a secure page will not load it; set an https --public-url",
)
_ORIGIN = re.compile(rb"[!-~]{1,300}")
_TAKES_GZIP = re.compile(rb"gzip(?!\s*;\s*q=0(\.0*)?\s*(,|$))", re.IGNORECASE)
_EXAMPLE = {"id": "r-1", "at": 1, "imp": [{"id": "1", "bidfloor": 0.5, "banner": {"w": 300, "h": 250}}]}


async def _bid(is_portfolio: bool, worker: Worker, request: Request) -> Reply:
    arrived, headers = time.monotonic(), request.headers
    address, exchange = _address(request.path, is_portfolio), _exchange(request.query)
    check_nesting(request.body)
    asked = bid_request(request.body, parse_json)
    bids, reasons = await worker.bidder.bids(address, asked, exchange, arrived)

    ours = [(b"x-autobid-no-bid", ", ".join(sorted(set(reasons))).encode())] if reasons else []
    if any(imp.ext.autobid.has_unknown_fields for imp in asked.imp):
        ours.append(_UNKNOWN_KEY)
    if not bids:
        return Reply(204, ours)
    base_url = worker.settings.public_url or _base_url(headers)
    if not base_url.startswith("https") and any(
        bid.settings.billing_pixel and bid.imp.secure for bid in bids
    ):
        ours.append(_INSECURE_PIXEL)
    body = encode(response(asked, bids, base_url, _callers_version(headers)))
    if any(bid.settings.gzip for bid in bids) and _TAKES_GZIP.search(headers.get(b"accept-encoding", b"")):
        return Reply(200, [JSON, (b"content-encoding", b"gzip"), *ours], gzip.compress(body, 1))
    return Reply(200, [JSON, *ours], body)


async def _notice(worker: Worker, request: Request) -> Reply:
    kind = request.path.rpartition("/")[2]
    if kind not in _KINDS:
        raise InvalidRequest(f"kind: must be one of {', '.join(_KINDS)}")
    await take_notice(worker.engine, cast(Kind, kind), _parameters(request.query))
    return Reply(204)


async def _preflight(worker: Worker, request: Request) -> Reply:
    allowed = {b"methods": b"GET, POST", b"headers": b"content-type", b"private-network": b"true"}
    return Reply(204, [(b"access-control-allow-" + name, content) for name, content in allowed.items()])


def for_any_page(headers: Headers) -> list[tuple[bytes, bytes]]:
    """Return the headers by which any page may call a notice.

    Its token is its key, and cookies mean nothing.
    """
    ours = [(b"cross-origin-resource-policy", b"cross-origin"), (b"cache-control", b"no-store")]
    if (origin := headers.get(b"origin")) and _ORIGIN.fullmatch(origin):
        ours += (b"access-control-allow-origin", origin), (b"access-control-allow-credentials", b"true")
    return ours


def _address(path: str, is_portfolio: bool) -> Address:
    name = path.rpartition("/")[2]
    if len(name) > limits.CAMPAIGN_ID_CHARS or not _ID.fullmatch(name):
        field = "portfolio_id" if is_portfolio else "campaign_id"
        raise InvalidRequest(f"{field}: must be 1 to {limits.CAMPAIGN_ID_CHARS} of A-Z a-z 0-9 . _ : -")
    return Address(name, is_portfolio)


def _exchange(query: bytes) -> str | None:
    exchange = _parameters(query).get("exchange") if query else None
    if exchange and len(exchange) > limits.TEXT_CHARS:
        raise InvalidRequest(f"exchange: is over {limits.TEXT_CHARS} characters")
    return exchange


def _parameters(query: bytes) -> dict[str, str]:
    """Do as parse_qsl does, in 5 µs where it takes 12."""
    pairs = (pair.partition("=") for pair in query.decode(errors="replace").split("&"))
    return {name: unquote_plus(text) if "%" in text or "+" in text else text for name, _, text in pairs}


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


def _bid_route(template: str, name: str, description: str, example_id: str) -> Route:
    parameter = template.rpartition("{")[2].rstrip("}")
    id_schema = {"type": "string", "maxLength": limits.CAMPAIGN_ID_CHARS, "pattern": CAMPAIGN_ID_PATTERN}
    parameters: list[dict[str, Any]] = [
        {
            "name": parameter,
            "in": "path",
            "required": True,
            "schema": id_schema,
            "examples": {example_id: {"value": example_id}},
        },
        {
            "name": "exchange",
            "in": "query",
            "required": False,
            "schema": {"type": "string", "maxLength": limits.TEXT_CHARS},
            "description": "The label of the feature `exchange`.",
        },
    ]
    description += " With no bid it answers 204, and the header x-autobid-no-bid says why."
    documented = operation(
        name, "OpenRTB", description, dict, _EXAMPLE, {200: dict, 204: None}, [404], parameters
    )
    return Route("POST", template, partial(_bid, parameter == "portfolio_id"), documented)


def _notice_route(method: str, name: str) -> Route:
    description = "The URLs in a bid's `nurl`, `burl` and `lurl`. They need no key, and are safe to repeat."
    kind = {
        "name": "kind",
        "in": "path",
        "required": True,
        "schema": {"type": "string", "enum": list(_KINDS)},
    }
    documented = operation(
        name, "OpenRTB", description, replies={204: None}, more_refusals=[404], parameters=[kind]
    )
    return Route(method, "/notices/{kind}", _notice, documented)


ROUTES = [
    _bid_route("/openrtb/{campaign_id}", "openrtb", "Answer an OpenRTB 2.5 or 2.6 bid request.", "shoes"),
    _bid_route(
        "/openrtb/portfolios/{portfolio_id}",
        "openrtb_portfolio",
        "Answer one for a portfolio: each impression is a choice among the campaigns that may buy it.",
        "web",
    ),
    _notice_route("GET", "notice"),
    _notice_route("POST", "posted_notice"),
    Route("OPTIONS", "/notices/{kind}", _preflight, {}),
]
