"""The one path of every request: access, limits, the route, and metrics."""

import logging
import time
from collections.abc import Sequence

from fastapi import FastAPI
from msgspec.json import encode
from starlette.types import Receive, Scope, Send

from autobid.api import asgi, instruments, openrtb, pages
from autobid.api.access import Access
from autobid.api.bodies import unpacked
from autobid.api.messages import JSON, Reply, Request, Route, Worker
from autobid.schema import limits
from autobid.schema.errors import MethodNotAllowed, Refusal, StoreUnavailable, Unauthorized

log = logging.getLogger(__name__)

_HINTS = {
    401: [(b"www-authenticate", b"Bearer")],
    415: [(b"accept-encoding", b"gzip")],
    503: [(b"retry-after", b"1")],
}
_FAULT = Reply(500, [(b"content-type", b"text/plain; charset=utf-8")], b"Internal Server Error")
_EXCHANGES, _NOTICES = "/openrtb/", "/notices/"


class Gateway:
    """`routes` are answered directly, and all the others by `app`."""

    worker: Worker  # there is one once the app has started

    def __init__(self, app: FastAPI, routes: Sequence[Route], access: Access) -> None:
        self._app = app
        self._access = access
        self.arriving_bytes = 0  # of the large bodies on all connections
        # By the path, or by the part of it before a parameter; and then by the method.
        self._routes: dict[str, dict[str, Route]] = {}
        for route in routes:
            self._routes.setdefault(route.template.partition("{")[0], {})[route.method] = route

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Uvicorn calls this only to start and stop the app, as `http.py` brings the requests."""
        await self._app(scope, receive, send)

    async def answer(self, request: Request) -> Reply:
        started, load = time.perf_counter(), self.worker.engine.load
        from_exchange = request.path.startswith(_EXCHANGES)
        routes = self._routes_at(request.path)
        template = next(iter(routes.values())).template if routes else "other"
        load.open_requests += 1
        try:
            self.admit(request)
            request.body = unpacked(request.body, request.headers, lists_in_text=from_exchange)
            if not routes:
                found, template = await asgi.call(self._app, request)
                reply = refused(found, request) if isinstance(found, Refusal) else found
            elif route := routes.get(request.method):
                reply = await route.answer(self.worker, request)
            else:
                raise MethodNotAllowed(list(routes))
        except Refusal as refusal:
            reply = refused(refusal, request)
        except Exception:
            log.exception("a request failed")
            reply = _FAULT
        finally:
            load.open_requests -= 1
        instruments.count_request(template, reply.status, time.perf_counter() - started)
        if from_exchange:
            return Reply(reply.status, [*reply.headers, openrtb.version_header(request.headers)], reply.body)
        if request.path.startswith(_NOTICES):
            return Reply(reply.status, [*reply.headers, *openrtb.for_any_page(request.headers)], reply.body)
        return reply

    def admit(self, request: Request) -> None:
        """Raise the refusal of a request that its head alone decides."""
        if request.refusal:
            raise request.refusal
        self._access.check(request.path, request.headers)
        is_full = self.worker.engine.load.open_requests > limits.OPEN_REQUESTS
        if is_full and request.path != "/healthz" and request.method != "PATCH":  # a pause must get through
            raise StoreUnavailable(f"this worker already has {limits.OPEN_REQUESTS} requests waiting")

    def _routes_at(self, path: str) -> dict[str, Route] | None:
        if path.endswith("/"):
            return None
        return self._routes.get(path) or self._routes.get(path[: path.rfind("/") + 1])


def refused(refusal: Refusal, request: Request) -> Reply:
    instruments.count_error(refusal.code)
    hints = _HINTS.get(refusal.status, [])
    if isinstance(refusal, MethodNotAllowed):
        hints = [(b"allow", ", ".join(refusal.allowed).encode())]
    # A browser cannot send a key with its first request, so a 401 carries the page, which asks for one.
    if isinstance(refusal, Unauthorized) and (page := pages.for_browser(request)):
        return Reply(refusal.status, page.headers, page.body)
    return Reply(refusal.status, [JSON, *hints], encode(refusal.body()))
