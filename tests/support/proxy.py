"""Stands between a service and its store, and loses replies or refuses commands when told to."""

import socket
import threading
from contextlib import suppress

import hiredis


class Proxy:
    def __init__(self, port):
        self._listener, self._port = socket.create_server(("127.0.0.1", 0)), port
        self.url = f"redis://127.0.0.1:{self._listener.getsockname()[1]}"
        self.lose_replies = 0  # to this many script calls, after the store has run them
        self.lose_only = b""  # of those that hold these bytes

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, client):
        doomed = threading.Event()

        def request(data):
            if b"EVAL" in data and self.lose_only in data and self.lose_replies > 0:
                self.lose_replies -= 1
                doomed.set()
            return True

        with client, suppress(OSError), socket.create_connection(("127.0.0.1", self._port)) as store:
            replies = threading.Thread(
                target=_pump, args=(store, client, lambda _: not doomed.is_set()), daemon=True
            )
            replies.start()
            _pump(client, store, request)
            replies.join()


class StrictProxy(Proxy):
    """It has the store answer a command with the error that `refusal` returns for it, if any."""

    def __init__(self, port, refusal):
        super().__init__(port)
        self._refusal = refusal

    def _serve(self, client):
        reader = hiredis.Reader()
        with client, suppress(OSError), socket.create_connection(("127.0.0.1", self._port)) as store:
            threading.Thread(target=_pump, args=(store, client, bool), daemon=True).start()
            while data := client.recv(1 << 16):
                reader.feed(data)
                while command := reader.gets():
                    if error := self._refusal(command):
                        command = "EVAL", "return redis.error_reply(ARGV[1])", 0, error
                    store.sendall(hiredis.pack_command(tuple(command)))


def _pump(source, sink, passes):
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while (data := source.recv(1 << 16)) and passes(data):
            sink.sendall(data)
    for end in source, sink:
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
