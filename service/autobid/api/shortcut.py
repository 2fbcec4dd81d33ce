"""The form of a route that the gateway calls itself, without FastAPI."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import NamedTuple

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
