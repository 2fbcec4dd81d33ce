"""Hands a request to FastAPI, which serves the routes that are not called for every auction."""

from typing import Any

from fastapi import FastAPI
from starlette.types import Message

from autobid.api.bodies import check_names, check_shape
from autobid.api.messages import JSON, Reply, Request
from autobid.schema.errors import Refusal

_BODY_HEADERS = b"content-type", b"content-encoding", b"content-length"


async def call(app: FastAPI, request: Request) -> tuple[Reply | Refusal, str]:
    """Return the reply or the refusal, and the template of the route that gave it."""
    if request.body:
        check_shape(request.body)
    if request.body and request.method in ("PUT", "PATCH"):
        check_names(request.body)
    scope, sent = _scope(request), list[Message]()

    async def receive() -> Message:
        return {"type": "http.request", "body": request.body}

    async def send(message: Message) -> None:
        sent.append(message)

    await app(scope, receive, send)
    start, *parts = sent
    headers = [(name, content) for name, content in start["headers"] if name != b"content-length"]
    reply = Reply(start["status"], headers, b"".join(part.get("body", b"") for part in parts))
    return scope.get("refusal", reply), getattr(scope.get("route"), "path", "other")


def _scope(request: Request) -> dict[str, Any]:
    """Every body is JSON, whatever it was sent as, and it is unzipped by now."""
    return {
        "type": "http",
        "asgi": {"version": "3.0", "spec_version": "2.4"},
        "http_version": "1.1",
        "scheme": "http",
        "method": request.method,
        "path": request.path,
        "root_path": "",
        "query_string": request.query,
        "headers": [JSON, *(pair for pair in request.headers.items() if pair[0] not in _BODY_HEADERS)],
        "sent_as": request.headers.get(b"content-type", b""),
    }
