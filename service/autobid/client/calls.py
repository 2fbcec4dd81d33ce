"""One call and its repeats, with no I/O: the two clients only send its requests and wait."""

import random
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import httpx
from pydantic_core import to_json

from autobid.client.results import AutobidError

Result = TypeVar("Result")

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.02, 2.0
_NEVER_SENT = httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout


@dataclass
class Call(Generic[Result]):
    method: str
    path: str
    read: Callable[[Any], Result]  # from the reply's content
    repeat_s: float  # for which it is tried again
    body: Any = None
    query: Mapping[str, Any] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict)
    is_safe: bool = True  # to repeat, even if it may have arrived
    has_deadline: bool = False  # no try may outlast `repeat_s`
    is_batch: bool = False  # `body` is its items, and `read` gets a result or an error for each


class Tries(Generic[Result]):
    """Send `request()`, pass the outcome to `pause_after`, and repeat until that returns None."""

    def __init__(self, call: Call[Result], http: httpx.Client | httpx.AsyncClient, timeout_s: float) -> None:
        self._call, self._http, self._timeout_s = call, http, timeout_s
        self._place = http.base_url.netloc.decode()
        self._ends_at = time.monotonic() + call.repeat_s
        self._pause_s = FIRST_PAUSE_S
        self._may_have_arrived = False
        self._content: Any = None
        self._open: list[int] = []  # the items of a batch that have no lasting result yet
        if call.is_batch:
            self._content, self._open = [None] * len(call.body), list(range(len(call.body)))

    def seconds(self) -> float:
        """Return how long the next try may take."""
        left = max(self._ends_at - time.monotonic(), 0.001)
        return min(left, self._timeout_s) if self._call.has_deadline else self._timeout_s

    def request(self) -> httpx.Request:
        call = self._call
        body = {"items": [call.body[place] for place in self._open]} if call.is_batch else call.body
        return self._http.build_request(
            call.method,
            call.path,
            content=None if body is None else to_json(body, by_alias=True, fallback=_plain),
            params={name: str(given) for name, given in call.query.items() if given is not None},
            headers={"Content-Type": "application/json", **call.headers},
            timeout=self.seconds(),
        )

    def pause_after(self, outcome: httpx.Response | Exception) -> float | None:
        """Return the seconds until the next try, or None once there is a result. Raise a lasting error."""
        pause_s = self._pause_s * random.uniform(0.5, 1)
        self._pause_s = min(2 * self._pause_s, LONGEST_PAUSE_S)
        has_time = time.monotonic() + pause_s < self._ends_at
        try:
            self._take(self._content_of(outcome))
        except AutobidError as error:
            if error.status == 404 and self._call.method == "DELETE" and self._may_have_arrived:
                return None
            self._may_have_arrived |= not isinstance(outcome, _NEVER_SENT)
            if error.is_temporary and has_time and (self._call.is_safe or not self._may_have_arrived):
                return pause_s
            if not self._open or self._content[0] is None:
                raise
            return None  # the items of a batch that went through stand
        return pause_s if self._open and has_time else None

    def result(self) -> Result:
        return self._call.read(self._content)

    def _take(self, content: Any) -> None:
        if not self._call.is_batch:
            self._content = content
            return
        for place, item in zip(self._open, content["items"], strict=True):
            self._content[place] = AutobidError(item["code"], item["detail"]) if "code" in item else item
        failed = [place for place in self._open if isinstance(self._content[place], AutobidError)]
        self._open = [place for place in failed if self._content[place].is_temporary]

    def _content_of(self, outcome: httpx.Response | Exception) -> Any:
        if isinstance(outcome, Exception):
            cause = str(outcome) or "timed out"
            raise AutobidError(
                "unreachable", f"no answer from {self._place}: {cause}; is autobid running there?"
            )
        status, kind = outcome.status_code, outcome.headers.get("content-type", "")
        if status == 204:
            return None
        if outcome.is_success and "version=0.0.4" in kind:  # the metrics
            return outcome.text
        try:
            content = outcome.json()
            refusal = None if outcome.is_success else AutobidError(content["code"], content["detail"], status)
        except (ValueError, KeyError, TypeError):
            refusal = self._of_a_stranger(outcome)
        if refusal:
            raise refusal
        return content

    def _of_a_stranger(self, reply: httpx.Response) -> AutobidError:
        status = reply.status_code
        if reply.is_server_error or status == 429:  # a proxy's
            return AutobidError(
                "unreachable", f"{self._place} answers {status}; is autobid running there?", status
            )
        return AutobidError("unexpected_reply", f"{self._place} does not answer as autobid does", status)


def _plain(given: Any) -> Any:
    """Take a number of numpy's."""
    if not hasattr(given, "item"):
        raise TypeError(f"{type(given).__name__} cannot be sent as JSON")
    return given.item()
