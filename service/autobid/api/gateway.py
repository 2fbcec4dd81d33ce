"""The door that every request comes through: access, limits and metrics, then a shortcut or FastAPI."""

import time

from fastapi import FastAPI
from pydantic_core import to_json
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive, Scope, Send

from autobid import limits
from autobid.api import instruments
from autobid.api.access import Access
from autobid.api.auctions import SHORTCUTS
from autobid.api.bodies import check_shape, read_body
from autobid.api.heads import UrlTooLong
from autobid.api.status import page
from autobid.errors import Refusal, StoreUnavailable

_JSON = b"content-type", b"application/json"
_HINTS = {401: [(b"www-authenticate", b"Bearer")], 503: [(b"retry-after", b"1")]}
_BODY_HEADERS = b"content-type", b"content-encoding", b"content-length"


class Gateway:
    def __init__(self, app: FastAPI, access: Access) -> None:
        self._app, self._access = app, access
        self._open = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, path, status = time.perf_counter(), scope["path"], 500
        shortcut = SHORTCUTS.get(path) if scope["method"] == "POST" else None
        from_exchange = not shortcut and path.startswith("/openrtb/")
        if from_exchange:
            send = _with_openrtb_version(send)
        self._open += 1
        try:
            headers = dict(scope["headers"])
            query = scope["query_string"]
            if len(scope["raw_path"]) + bool(query) + len(query) > limits.URL_BYTES:
                raise UrlTooLong
            self._access.check(path, headers)
            if self._open > limits.OPEN_REQUESTS and path != "/healthz":
                raise StoreUnavailable(f"this worker already has {limits.OPEN_REQUESTS} requests waiting")
            body = await read_body(headers, receive, lists_in_text=from_exchange)
            if shortcut:
                status = await _reply(send, 200, await shortcut(body, self._app.state.engine))
            else:
                status = await self._through_fastapi(scope, body, receive, send)
        except Refusal as refusal:
            instruments.count_error(refusal.code)
            status = refusal.status
            if status == 401 and path == "/" and b"text/html" in headers.get(b"accept", b""):
                await page(status)(scope, receive, send)
            else:
                await _reply(send, status, refusal.body())
        except ClientDisconnect:
            status = 499
        finally:
            self._open -= 1
            route = path if shortcut else getattr(scope.get("route"), "path", "other")
            instruments.count_request(route, status, time.perf_counter() - started)

    async def _through_fastapi(self, scope: Scope, body: bytes, receive: Receive, send: Send) -> int:
        if body:
            check_shape(body)
        unread, status = [{"type": "http.request", "body": body}], 500
        scope["headers"] = [_JSON, *(pair for pair in scope["headers"] if pair[0] not in _BODY_HEADERS)]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        async def watch(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        await self._app(scope, replay, watch)
        return status


async def _reply(send: Send, status: int, content: object) -> int:
    body = to_json(content)
    headers = [_JSON, (b"content-length", b"%d" % len(body)), *_HINTS.get(status, ())]
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})
    return status


def _with_openrtb_version(send: Send) -> Send:
    async def marked(message: Message) -> None:
        if "headers" in message:
            message["headers"] = [*message["headers"], (b"x-openrtb-version", b"2.6")]
        await send(message)

    return marked
