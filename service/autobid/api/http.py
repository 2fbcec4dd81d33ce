"""uvicorn's HTTP protocol, with a bound on a request's head and a faster way to the gateway's shortcuts."""

import asyncio
import logging
from functools import lru_cache
from typing import Any

import httptools
from uvicorn.protocols.http.flow_control import HIGH_WATER_LIMIT
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from autobid import limits
from autobid.api.gateway import Gateway, refused, shortcut_for
from autobid.api.shortcut import Headers, Reply, Shortcut
from autobid.errors import HeadTooLarge, UrlTooLong

log = logging.getLogger(__name__)

LINGER_S = 1  # to close on a caller who is still sending would wipe out the reply
_FAULT: Reply = 500, [(b"content-type", b"text/plain; charset=utf-8")], b"Internal Server Error"


class _Exchange:
    """One request and its reply. To uvicorn it passes for a RequestResponseCycle."""

    response_started = response_complete = disconnected = False
    keep_alive, message_event = True, asyncio.Event()  # nothing waits for it

    def __init__(self, shortcut: Shortcut, path: str, headers: Headers) -> None:
        self.shortcut, self.path, self.headers, self.body = shortcut, path, headers, b""


class Protocol(HttpToolsProtocol):
    """A plain, small POST to a shortcut skips ASGI, and gets its reply in one write.

    The parser gets only so many bytes that are not body, which bounds a chunked body's trailers too.
    """

    app: Gateway
    cycle: Any
    _room = limits.HEAD_BYTES
    _arriving: _Exchange | None = None
    _next: asyncio.Future[_Exchange | None] | None = None
    _idle_since: float | None = None  # after a shortcut's reply
    _idle_timer: asyncio.TimerHandle | None = None

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_reading()
        if self._idle_timer:
            self._idle_timer.cancel()
        if self._next and not self._next.done():
            self._next.set_result(None)
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._idle_since = None
        while data and self._room and not self.transport.is_closing():
            piece, data = data[: self._room], data[self._room :]
            self._room -= len(piece)
            self._feed(piece)
            if not self._room:
                self._refuse_head()

    def _feed(self, data: bytes) -> None:
        """The parser drops the body of a request that offers an upgrade, so that is parsed again without."""
        self._unset_keepalive_if_required()
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as offer:
            if (method := self.parser.get_method()) == b"CONNECT":
                return self.send_400_response("Invalid HTTP request received.")
            lines = [b"%s %s HTTP/%s" % (method, self.url, self.parser.get_http_version().encode())]
            lines += (b"%s: %s" % header for header in self.headers if header[0] != b"upgrade")
            self.parser = httptools.HttpRequestParser(self)
            self._feed(b"\r\n".join([*lines, b"", data[offer.args[0] :]]))
        except httptools.HttpParserError:
            self.send_400_response("Invalid HTTP request received.")

    def on_message_begin(self) -> None:
        self.url, self.headers, self.expect_100_continue = b"", [], False

    def on_headers_complete(self) -> None:
        self._room, parser, headers = limits.HEAD_BYTES, self.parser, dict(self.headers)
        if parser.should_upgrade():
            return
        if (
            parser.get_method() == b"POST"
            and (found := _shortcut_at(self.url) if len(self.url) < 1_000 else None)
            and 0 < int(headers.get(b"content-length", 0)) <= HIGH_WATER_LIMIT
            and parser.should_keep_alive()
            and parser.get_http_version() == "1.1"
            and (not self.cycle or self.cycle.response_complete)
            and not (self.expect_100_continue or self.flow.write_paused or self.access_log)
        ):
            self.cycle = self._arriving = _Exchange(*found, headers)
            self.app.load.open_requests += 1  # until the gateway takes it over
        else:
            arrived = self.url, self.headers, self.expect_100_continue
            super().on_message_begin()  # which makes the ASGI scope
            self.url, self.headers[:], self.expect_100_continue = arrived
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._room = limits.HEAD_BYTES
        if self._arriving:
            self._arriving.body += body
        else:
            super().on_body(body)

    def on_message_complete(self) -> None:
        if self.parser.should_upgrade():
            return
        if not (exchange := self._stop_reading()):
            super().on_message_complete()
        elif self._next:
            self._next.set_result(exchange)
        else:
            task = self.loop.create_task(self._serve(exchange))
            self.tasks.add(task)  # for a graceful shutdown
            task.add_done_callback(self.tasks.discard)

    def _stop_reading(self) -> _Exchange | None:
        exchange, self._arriving = self._arriving, None
        self.app.load.open_requests -= exchange is not None
        return exchange

    async def _serve(self, exchange: _Exchange | None) -> None:
        """One task for the connection costs less than one for each request."""
        while exchange:
            await self._answer(exchange)
            if self.transport.is_closing():
                return
            self._next = self.loop.create_future()
            exchange, self._next = await self._next, None

    async def _answer(self, exchange: _Exchange) -> None:
        try:
            reply = await self.app.answer(exchange.shortcut, exchange.path, exchange.headers, exchange.body)
        except Exception:
            log.exception("a request failed")
            reply, exchange.keep_alive = _FAULT, False
        exchange.response_started = exchange.response_complete = True
        if not self.transport.is_closing():
            self._write(reply, exchange.keep_alive)
            if not exchange.keep_alive:
                self.transport.close()
        if self.pipeline or self.transport.is_closing():
            self.on_response_complete()
        else:  # uvicorn would set a timer, and cancel it at the next request
            self._idle_since = self.loop.time()
            self._idle_timer = self._idle_timer or self.loop.call_later(
                self.timeout_keep_alive, self._close_if_idle
            )

    def _close_if_idle(self) -> None:
        self._idle_timer = None
        if self._idle_since is None:
            return
        if (left := self._idle_since + self.timeout_keep_alive - self.loop.time()) > 0:
            self._idle_timer = self.loop.call_later(left, self._close_if_idle)
        else:
            self.transport.close()

    def _write(self, reply: Reply, keep_alive: bool) -> None:
        status, headers, body = reply
        parts = [STATUS_LINE[status]]
        for name, content in *self.server_state.default_headers, *headers:
            parts += name, b": ", content, b"\r\n"
        if body:
            parts.append(b"content-length: %d\r\n" % len(body))
        parts += b"\r\n" if keep_alive else b"connection: close\r\n\r\n", body
        self.transport.write(b"".join(parts))

    def _refuse_head(self) -> None:
        reply = refused(UrlTooLong() if len(getattr(self, "url", b"")) > limits.URL_BYTES else HeadTooLarge())
        if self.transport.is_closing() or (self.cycle and not self.cycle.response_complete):
            self.transport.close()  # a reply now would be taken for that of the open request
        else:
            self._write(reply, keep_alive=False)
            self.loop.call_later(LINGER_S, self.transport.close)


@lru_cache(1_024)
def _shortcut_at(url: bytes) -> tuple[Shortcut, str] | None:
    path, _, query = url.partition(b"?")
    shortcut = None if b"#" in url else shortcut_for(path.decode("latin-1"), query)
    return shortcut and (shortcut, path.decode())
