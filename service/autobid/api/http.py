"""HTTP/1.1 on one connection: whole requests go to the gateway in turn, and each reply is one write.

Uvicorn listens, supervises and shuts down. This takes the place of its protocol, whose way through ASGI
would double the cost of a bid.
"""

import asyncio
import logging
from collections import deque
from http import HTTPStatus
from typing import Any, cast
from urllib.parse import unquote

import httptools
from uvicorn import Config
from uvicorn.server import ServerState

from autobid.api.gateway import Gateway
from autobid.api.messages import Reply, Request
from autobid.schema import limits
from autobid.schema.errors import (
    BodyTooLarge,
    HeadTooLarge,
    Malformed,
    Refusal,
    RequestTimeout,
    StoreUnavailable,
    UrlTooLong,
)

access_log = logging.getLogger("uvicorn.access")

CHECKS, LEAST_CHECK_S = 4, 0.1  # of a connection, within the time that it may wait
LINGER_S = 1  # to close on a caller who is still sending would wipe out the reply
SMALL_BODY_BYTES = 2**16  # a caller must be admitted before it may send more
_STATUS_LINES = {int(one): b"HTTP/1.1 %d %s\r\n" % (one, one.phrase.encode()) for one in HTTPStatus}


class Connection(asyncio.Protocol):
    def __init__(self, config: Config, server_state: ServerState, **_: Any) -> None:
        self._gateway = cast(Gateway, config.loaded_app)
        self._config = config
        self._server = server_state
        self._loop = asyncio.get_running_loop()
        self._parser = httptools.HttpRequestParser(self)
        self._head_room = limits.HEAD_BYTES  # for bytes that are not body, so a chunked body's trailers too
        self._url = b""
        self._headers: dict[bytes, bytes] = {}
        self._arriving: Request | None = None
        self._body_parts: list[bytes] = []
        self._body_size = 0
        self._waiting: deque[tuple[Request, bool]] = deque()  # each with whether the connection outlasts it
        self._wake: asyncio.Future[None] | None = None  # while there is nothing to answer
        self._is_reading = True  # no further request is taken once one has ended the connection
        self._is_stopping = False
        self._drained: asyncio.Future[None] | None = None  # while the caller has yet to read its replies
        self._began_at: float | None = None  # of the request that is arriving
        self._counted_bytes = 0  # of its body, in the worker's total
        self._active_at = self._loop.time()

    # The connection's life

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._server.connections.add(self)  # type: ignore[arg-type]
        self._check_later()
        # One task serves the connection, as one for each request would add 9 µs to it.
        task = self._loop.create_task(self._serve())
        self._server.tasks.add(task)  # uvicorn waits for these when it stops
        task.add_done_callback(self._server.tasks.discard)

    def connection_lost(self, exc: Exception | None) -> None:
        self._server.connections.discard(self)
        self._timer.cancel()
        self._count_body(0)
        self.resume_writing()
        self._is_reading = False
        del self._parser  # it refers to this object, which would otherwise wait for the garbage collector
        self._wake_up()

    def shutdown(self) -> None:
        """Uvicorn calls this when it stops. A request that has begun is still answered."""
        self._is_stopping = True
        if self._wake and not self._arriving:
            self._transport.close()

    def pause_writing(self) -> None:
        self._drained = self._loop.create_future()

    def resume_writing(self) -> None:
        if self._drained and not self._drained.done():
            self._drained.set_result(None)
        self._drained = None

    def _check_later(self) -> None:
        seconds = min(self._config.timeout_keep_alive, limits.ARRIVAL_S) / CHECKS
        self._timer = self._loop.call_later(max(seconds, LEAST_CHECK_S), self._check_patience)

    def _check_patience(self) -> None:
        """End a connection that waits too long for its caller: to send, to finish a request, or to read."""
        self._check_later()
        now = self._loop.time()
        if self._transport.get_write_buffer_size():
            if now - self._active_at >= max(self._config.timeout_keep_alive, limits.ARRIVAL_S):
                self._transport.abort()
        elif self._wake and self._began_at is not None:
            if now - self._began_at >= limits.ARRIVAL_S:
                self._end_with(RequestTimeout())
        elif self._wake and now - self._active_at >= self._config.timeout_keep_alive:
            self._transport.close()

    # Reading. The parser calls the methods that start with `on_`.

    def data_received(self, data: bytes) -> None:
        while data and self._is_reading:
            piece, data = data[: self._head_room], data[self._head_room :]
            self._head_room -= len(piece)
            self._parse(piece)
            if not self._head_room:
                self._end_with(UrlTooLong() if len(self._url) > limits.URL_BYTES else HeadTooLarge())
        if len(self._waiting) > 1:  # the caller pipelines, and must wait until these are answered
            self._transport.pause_reading()

    def on_message_begin(self) -> None:
        self._url, self._headers, self._began_at = b"", {}, self._loop.time()

    def on_url(self, url: bytes) -> None:
        self._url += url

    def on_header(self, name: bytes, content: bytes) -> None:
        if not self._arriving:  # or else it is a trailer, which must not pass for a header
            self._headers[name.lower()] = content.rstrip(b" \t")

    def on_headers_complete(self) -> None:
        self._head_room = limits.HEAD_BYTES
        if self._parser.should_upgrade():
            return
        url, headers = httptools.parse_url(self._url), self._headers
        path = unquote(url.path.decode("ascii"))
        self._arriving = request = Request(
            self._parser.get_method().decode(), path, url.query or b"", headers
        )
        self._body_parts, self._body_size = [], 0
        if len(self._url) > limits.URL_BYTES:
            self._refuse(request, UrlTooLong())
        elif (length := int(headers.get(b"content-length", 0))) > SMALL_BODY_BYTES:
            self._check_large(request, length)
        if b"expect" in headers and not request.refusal and not self._waiting and self._wake:
            self._transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")

    def on_body(self, body: bytes) -> None:
        self._head_room = limits.HEAD_BYTES
        request = self._arriving
        if request and not request.refusal:
            self._body_parts.append(body)
            self._body_size += len(body)
            if self._body_size > SMALL_BODY_BYTES:
                self._check_large(request, self._body_size)

    def on_message_complete(self) -> None:
        request, self._arriving, self._began_at = self._arriving, None, None
        if self._counted_bytes:
            self._count_body(0)
        if request and not request.refusal:
            request.body, self._body_parts = b"".join(self._body_parts), []
            self._enqueue(request, self._is_kept_alive())

    def _parse(self, data: bytes) -> None:
        try:
            self._parser.feed_data(data)
        except httptools.HttpParserUpgrade as offer:
            self._parse_without_upgrade(rest=data[offer.args[0] :])
        except httptools.HttpParserError:
            self._end_with(Malformed("request: is not valid HTTP"))

    def _parse_without_upgrade(self, rest: bytes) -> None:
        """The parser drops the body of a request that offers an upgrade, as Java's default client does."""
        method, version = self._parser.get_method(), self._parser.get_http_version().encode()
        if method == b"CONNECT":
            return self._end_with(Malformed("method: this is no proxy"))
        lines = [b"%s %s HTTP/%s" % (method, self._url, version)]
        lines += [b"%s: %s" % header for header in self._headers.items() if header[0] != b"upgrade"]
        self._parser = httptools.HttpRequestParser(self)
        return self._parse(b"\r\n".join([*lines, b"", rest]))

    def _is_kept_alive(self) -> bool:
        return self._parser.should_keep_alive() and self._parser.get_http_version() == "1.1"

    def _check_large(self, request: Request, size: int) -> None:
        try:
            self._gateway.admit(request)
            if size > limits.BODY_BYTES:
                raise BodyTooLarge
            self._count_body(self._body_size)
            if self._gateway.arriving_bytes > limits.ARRIVING_BYTES:
                raise StoreUnavailable("this worker has too many large bodies that are yet to arrive whole")
        except Refusal as refusal:
            self._count_body(0)
            self._refuse(request, refusal)

    def _count_body(self, size: int) -> None:
        self._gateway.arriving_bytes += size - self._counted_bytes
        self._counted_bytes = size

    def _refuse(self, request: Request, refusal: Refusal) -> None:
        """Answer it now. The rest of its body is dropped, unless the caller waits to be asked for it."""
        request.refusal, self._body_parts = refusal, []
        self._enqueue(request, self._is_kept_alive() and b"expect" not in request.headers)

    def _end_with(self, refusal: Refusal) -> None:
        if self._arriving and self._arriving.refusal:  # it has its answer, and a second would be misread
            self._is_reading, self._is_stopping = False, True
            if self._wake:
                self._loop.call_later(LINGER_S, self._transport.close)
        self._enqueue(Request("GET", "", b"", {}, refusal=refusal), is_kept_alive=False)

    def _enqueue(self, request: Request, is_kept_alive: bool) -> None:
        if self._is_reading:
            self._waiting.append((request, is_kept_alive))
            self._is_reading = is_kept_alive
            self._wake_up()

    # Answering

    def _wake_up(self) -> None:
        if self._wake and not self._wake.done():
            self._wake.set_result(None)
        self._wake = None

    async def _serve(self) -> None:
        """A request that has arrived whole is carried out even if its caller has gone."""
        while self._waiting or not self._transport.is_closing():
            if not self._waiting:
                self._wake = self._loop.create_future()
                await self._wake
                continue
            request, is_kept_alive = self._waiting.popleft()
            reply = await self._gateway.answer(request)
            is_last = not is_kept_alive or self._is_stopping
            if not self._transport.is_closing():
                self._write(request, reply, is_last)
            if is_last:
                self._is_reading = False
                self._loop.call_later(LINGER_S if request.refusal else 0, self._transport.close)
                return
            if self._drained or self._waiting:
                await self._catch_up()

    async def _catch_up(self) -> None:
        """Let the caller read and other connections have their turn, and read on once it is time."""
        self._transport.pause_reading()
        await (self._drained or asyncio.sleep(0))
        if len(self._waiting) <= 1 and not self._transport.is_closing():
            self._transport.resume_reading()
            if self._began_at is not None:  # the wait was not the caller's
                self._began_at = self._loop.time()

    def _write(self, request: Request, reply: Reply, is_last: bool) -> None:
        parts = [_STATUS_LINES[reply.status]]
        for name, content in *self._server.default_headers, *reply.headers:
            parts += name, b": ", content, b"\r\n"
        if reply.status != 204:
            parts.append(b"content-length: %d\r\n" % len(reply.body))
        parts.append(b"connection: close\r\n\r\n" if is_last else b"\r\n")
        if request.method != "HEAD":
            parts.append(reply.body)
        self._transport.write(b"".join(parts))
        self._active_at = self._loop.time()
        if self._config.access_log:
            caller = self._transport.get_extra_info("peername")
            access_log.info(
                '%s - "%s %s" %d', caller[0], request.method, ascii(request.path)[1:-1], reply.status
            )
