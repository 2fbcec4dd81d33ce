"""A request as it has arrived, the reply to it, and a route that leads from one to the other."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any, NamedTuple

from msgspec import Struct

from autobid.engine import Engine
from autobid.openrtb.bidder import Bidder
from autobid.schema.errors import Refusal
from autobid.settings import Settings

Headers = Mapping[bytes, bytes]  # with names in lower case

JSON = b"content-type", b"application/json"


class Request(Struct):
    method: str
    path: str  # decoded
    query: bytes
    headers: Headers
    body: bytes = b""
    refusal: Refusal | None = None  # if it broke a limit while it arrived


class Reply(Struct):
    status: int
    headers: Sequence[tuple[bytes, bytes]] = ()  # without the length
    body: bytes = b""


class Worker(NamedTuple):
    settings: Settings
    engine: Engine
    bidder: Bidder


class Route(NamedTuple):
    """A route that is called for every auction. It does without FastAPI, which would double its cost."""

    method: str
    template: str  # its last part may be a {parameter}
    answer: Callable[[Worker, Request], Awaitable[Reply]]
    operation: dict[str, Any]  # for OpenAPI. A Python type may stand in the place of a schema
