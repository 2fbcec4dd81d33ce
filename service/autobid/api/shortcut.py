"""The form of a route that the gateway calls itself, without FastAPI."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import NamedTuple

from pydantic_core import to_json

from autobid.engine import Engine
from autobid.openrtb.bidder import Bidder
from autobid.settings import Settings

Headers = Mapping[bytes, bytes]
Reply = tuple[int, Sequence[tuple[bytes, bytes]], bytes]  # the status, the headers but the length, the body

JSON = b"content-type", b"application/json"


class Worker(NamedTuple):
    settings: Settings
    engine: Engine
    bidder: Bidder


class Shortcut(NamedTuple):
    route: str  # its template, for metrics
    answer: Callable[[Worker, Headers, bytes], Awaitable[Reply]]


def as_json(route: str, call: Callable[[bytes, Engine], Awaitable[object]]) -> Shortcut:
    async def answer(worker: Worker, headers: Headers, body: bytes) -> Reply:
        return 200, (JSON,), to_json(await call(body, worker.engine))

    return Shortcut(route, answer)
