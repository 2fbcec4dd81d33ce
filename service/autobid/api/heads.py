"""Bounds a request's URL and headers while they arrive. uvicorn's parser would take any amount."""

from pydantic_core import to_json
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from autobid import limits
from autobid.api import instruments
from autobid.errors import TooLarge

LINGER_S = 1  # to close on a caller who is still sending would wipe out the reply


class UrlTooLong(TooLarge):
    status = 414

    def __init__(self) -> None:
        super().__init__(f"URL: is over {limits.URL_BYTES} bytes")


class HeadTooLarge(TooLarge):
    status = 431

    def __init__(self) -> None:
        super().__init__(f"headers: are over {limits.HEAD_BYTES} bytes, with the URL")


class BoundedHeads(HttpToolsProtocol):
    """The parser gets only so many bytes that are not body. That bounds a chunked body's trailers too."""

    _room = limits.HEAD_BYTES

    def data_received(self, data: bytes) -> None:
        while data and self._room and not self.transport.is_closing():
            piece, data = data[: self._room], data[self._room :]
            self._room -= len(piece)
            super().data_received(piece)
            if not self._room:
                self._refuse()

    def on_headers_complete(self) -> None:
        self._room = limits.HEAD_BYTES
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._room = limits.HEAD_BYTES
        super().on_body(body)

    def _refuse(self) -> None:
        refusal = UrlTooLong() if len(getattr(self, "url", b"")) > limits.URL_BYTES else HeadTooLarge()
        instruments.count_error(refusal.code)
        if self.transport.is_closing() or (self.cycle and not self.cycle.response_complete):
            self.transport.close()  # a reply now would be taken for that of the open request
            return
        body = to_json(refusal.body())
        head = b"content-type: application/json\r\ncontent-length: %d\r\nconnection: close\r\n\r\n" % len(
            body
        )
        self.transport.write(STATUS_LINE[refusal.status] + head + body)
        self.loop.call_later(LINGER_S, self.transport.close)
