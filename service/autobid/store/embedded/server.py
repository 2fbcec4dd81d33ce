"""Keeps one server running on a data folder."""

import fcntl
import logging
import os
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Literal, Self
from urllib.parse import quote

import redis

from autobid.schema.errors import UsageError
from autobid.store.embedded.aof import RESTORE, AppendOnlyFiles
from autobid.store.embedded.process import LOG, ServerProcess, connect, socket_path
from autobid.store.embedded.programs import Program, choose_program

log = logging.getLogger(__name__)

Fsync = Literal["everysec", "always"]
_ORPHAN_WAIT_S = 60


class FolderInUse(UsageError):
    pass


class EmbeddedServer:
    """Runs the server for the length of a `with` block, and starts it again if it dies.

    With `fsync=None` nothing is written to disk. `trim_at` gives up the writes after damage at that byte.
    """

    def __init__(
        self,
        folder: Path,
        fsync: Fsync | None = "everysec",
        program: str | None = None,
        trim_at: int | None = None,
    ) -> None:
        self._folder, self._fsync, self._program, self._trim_at = folder.resolve(), fsync, program, trim_at
        self._files = AppendOnlyFiles(self._folder)
        self._stopping, self._started = threading.Event(), Future[None]()
        self.url = f"unix://{quote(str(socket_path(self._folder)))}"

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            try:
                self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                service_lock = stack.enter_context((self._folder / "service.lock").open("a"))
                # The server inherits this lock, so it is held for as long as any server lives.
                self._server_lock = stack.enter_context((self._folder / "server.lock").open("a"))
            except OSError as error:
                raise UsageError(f"data folder {self._folder}: {error.strerror}") from None
            if not _lock(service_lock):
                raise FolderInUse(
                    f"data folder {self._folder} is in use by another autobid; stop that one first"
                )
            self._stop_orphan()
            keeper = threading.Thread(target=self._keep, name="store", daemon=True)
            keeper.start()
            stack.callback(keeper.join)
            stack.callback(self._stopping.set)
            self._started.result()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _stop_orphan(self) -> None:
        deadline = time.monotonic() + _ORPHAN_WAIT_S
        while not _lock(self._server_lock):
            if time.monotonic() > deadline:
                raise UsageError(f"data folder {self._folder} is held by a server that does not stop")
            with suppress(redis.RedisError), connect(self._folder) as client:
                client.shutdown()
            time.sleep(0.05)

    def _keep(self) -> None:
        """One thread starts every server, because the kernel ties a child's fate to that thread."""
        # The child inherits the mask: Ctrl-C must not stop the store while requests still drain.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            process = self._start()
        except Exception as error:
            return self._started.set_exception(error)
        self._started.set_result(None)
        flush_at = time.monotonic()
        while not self._stopping.wait(0.1):
            if process.status() is not None:
                log.error("the embedded store died; starting it again", extra={"status": process.status()})
                try:
                    process = self._start()
                except UsageError as error:
                    log.error("the embedded store did not start", extra={"cause": str(error)})
                self._stopping.wait(1)
            elif self._fsync == "everysec" and time.monotonic() >= flush_at:
                flush_at = time.monotonic() + 1
                self._files.flush()
        return process.stop()

    def _start(self) -> ServerProcess:
        """The server reads the files much faster than we do, so we read them only if they seem damaged."""
        try:
            program = choose_program(self._program, self._files.header())
            if self._files.look_torn():
                self._files.trim(self._trim_at)
            while not (process := self._launch(program)).loads(self._stopping):
                process.stop()
                if self._stopping.is_set() or not self._files.trim(self._trim_at):
                    raise UsageError(
                        f"the embedded store did not start: {process.last_words()} "
                        f"(see {self._folder / LOG}). {RESTORE}"
                    )
        except OSError as error:
            raise UsageError(f"data folder {self._folder}: {error}") from None
        log.info("the embedded store runs", extra={"program": str(program.path), "version": program.version})
        return process

    def _launch(self, program: Program) -> ServerProcess:
        options = {
            "pidfile": "valkey.pid",
            "appendonly": "yes" if self._fsync else "no",
            # Under its own "everysec" the server answers before it writes whenever a flush is slow, and
            # SIGKILL then loses acknowledged calls. Under "no" it always writes first, and we flush.
            "appendfsync": "always" if self._fsync == "always" else "no",
            "aof-load-truncated": "no",  # it would trim the file, and keep no copy
            "maxmemory-policy": "noeviction",
            "hash-max-listpack-entries": "0",
        }
        return ServerProcess(program.path, self._folder, options, [self._server_lock.fileno()])


@contextmanager
def scratch_server() -> Iterator[str]:
    """The URL of a server that keeps nothing."""
    with (
        tempfile.TemporaryDirectory(prefix="autobid-") as folder,
        EmbeddedServer(Path(folder), None, os.environ.get("AUTOBID_STORE_PROGRAM")) as server,
    ):
        yield server.url


def _lock(file: IO[str]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
