"""The door that every request comes through: access, limits and metrics, then a shortcut or FastAPI."""

import time
from functools import cached_property, lru_cache, partial
from typing import cast

from fastapi import FastAPI
from pydantic_core import to_json
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive, Scope, Send

from autobid import limits
from autobid.api import auctions, instruments, openrtb
from autobid.api.access import Access
from autobid.api.bodies import check_names, check_shape, read_body, unpacked
from autobid.api.queries import check_parameters
from autobid.api.shortcut import JSON, Headers, Reply, Shortcut, Worker
from autobid.api.status import page
from autobid.api.swagger import docs_page
from autobid.engine.load import Load
from autobid.errors import Refusal, StoreUnavailable, UrlTooLong

_HINTS = {
    401: [(b"www-authenticate", b"Bearer")],
    415: [(b"accept-encoding", b"gzip")],
    503: [(b"retry-after", b"1")],
}
_BODY_HEADERS = b"content-type", b"content-encoding", b"content-length"
PAGES = {"/": page, "/docs": docs_page}
_EXCHANGES = "/openrtb/"


@lru_cache(1_024)
def shortcut_for(path: str, query: bytes) -> Shortcut | None:
    """Of a POST."""
    if shortcut := auctions.SHORTCUTS.get(path):
        return shortcut._replace(answer=partial(_strictly, shortcut, query)) if query else shortcut
    return openrtb.shortcut_for(path, query)


async def _strictly(shortcut: Shortcut, query: bytes, worker: Worker, headers: Headers, body: bytes) -> Reply:
    check_parameters(query, known=())
    return await shortcut.answer(worker, headers, body)


class Gateway:
    def __init__(self, app: FastAPI, access: Access, load: Load) -> None:
        self._app, self._access, self.load = app, access, load

    async def answer(self, shortcut: Shortcut, path: str, headers: Headers, body: bytes) -> Reply:
        """For a request that has arrived whole. It is treated as the ASGI call below would treat it."""
        started, status, from_exchange = time.perf_counter(), 500, path.startswith(_EXCHANGES)
        self.load.open_requests += 1
        try:
            self._admit(path, headers)
            body = unpacked(body, headers, lists_in_text=from_exchange)
            status, more, body = await shortcut.answer(self._worker, headers, body)
        except Refusal as refusal:
            status, more, body = refused(refusal)
        finally:
            self.load.open_requests -= 1
            instruments.count_request(shortcut.route, status, time.perf_counter() - started)
        return status, [*more, openrtb.version_header(headers)] if from_exchange else more, body

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, path, status, shortcut = time.perf_counter(), scope["path"], 500, None
        if from_exchange := path.startswith(_EXCHANGES):
            send = _with_header(send, openrtb.version_header(dict(scope["headers"])))
        self.load.open_requests += 1
        try:
            headers, query = dict(scope["headers"]), scope["query_string"]
            if len(scope["raw_path"]) + bool(query) + len(query) > limits.URL_BYTES:
                raise UrlTooLong
            shortcut = shortcut_for(path, query) if scope["method"] == "POST" else None
            self._admit(path, headers)
            body = unpacked(await read_body(headers, receive), headers, lists_in_text=from_exchange)
            if shortcut:
                status = await _send(send, await shortcut.answer(self._worker, headers, body))
            else:
                status = await self._through_fastapi(scope, body, receive, send)
        except Refusal as refusal:
            status, reply = refusal.status, refused(refusal)
            if status == 401 and path in PAGES and b"text/html" in headers.get(b"accept", b""):
                await PAGES[path](status)(scope, receive, send)
            else:
                await _send(send, reply)
        except ClientDisconnect:
            status = 499
        finally:
            self.load.open_requests -= 1
            route = shortcut.route if shortcut else getattr(scope.get("route"), "path", "other")
            instruments.count_request(route, status, time.perf_counter() - started)

    @cached_property
    def _worker(self) -> Worker:
        """There is one once the app has started."""
        return cast(Worker, self._app.state.worker)

    def _admit(self, path: str, headers: Headers) -> None:
        self._access.check(path, headers)
        if self.load.open_requests > limits.OPEN_REQUESTS and path != "/healthz":
            raise StoreUnavailable(f"this worker already has {limits.OPEN_REQUESTS} requests waiting")

    async def _through_fastapi(self, scope: Scope, body: bytes, receive: Receive, send: Send) -> int:
        if body:
            check_shape(body)
        if body and scope["method"] in ("PUT", "PATCH"):
            check_names(body)
        unread, status = [{"type": "http.request", "body": body}], 500
        scope["sent_as"] = dict(scope["headers"]).get(b"content-type", b"")
        scope["headers"] = [JSON, *(pair for pair in scope["headers"] if pair[0] not in _BODY_HEADERS)]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        async def watch(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        await self._app(scope, replay, watch)
        return status


def refused(refusal: Refusal) -> Reply:
    instruments.count_error(refusal.code)
    return refusal.status, [JSON, *_HINTS.get(refusal.status, ())], to_json(refusal.body())


async def _send(send: Send, reply: Reply) -> int:
    status, headers, body = reply
    length = [(b"content-length", b"%d" % len(body))] if body else []
    await send({"type": "http.response.start", "status": status, "headers": [*headers, *length]})
    await send({"type": "http.response.body", "body": body})
    return status


def _with_header(send: Send, header: tuple[bytes, bytes]) -> Send:
    async def marked(message: Message) -> None:
        if "headers" in message:
            message["headers"] = [*message["headers"], header]
        await send(message)

    return marked
