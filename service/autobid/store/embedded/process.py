"""One run of a server, which listens on a private Unix socket."""

import ctypes
import hashlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from autobid.schema.errors import UsageError

LOG = "valkey.log"
_SOCKET_PATH_BYTES = 100  # the kernel's limit is 104 or 108
_PR_SET_PDEATHSIG = 1


class ServerProcess:
    """On Linux it ends with the thread that made it."""

    def __init__(
        self, program: Path, folder: Path, options: Mapping[str, str], inherit: Sequence[int] = ()
    ) -> None:
        self._folder, socket = folder, socket_path(folder)
        _make_private(socket.parent)
        command = [str(program), "--port", "0", "--unixsocket", str(socket), "--unixsocketperm", "600"]
        for name, setting in {"save": "", "loglevel": "warning", **options}.items():
            command += f"--{name}", setting
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
        with (folder / LOG).open("ab") as output:
            self._process = subprocess.Popen(
                command,
                cwd=folder,
                env=os.environ | {"LC_ALL": "C"},  # a server exits if the user's locale is not installed
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=inherit,
                preexec_fn=(lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)) if prctl else None,
            )

    def status(self) -> int | None:
        return self._process.poll()

    def loads(self, stopping: threading.Event | None = None) -> bool:
        """Waits until the server answers, has given up, or is no longer wanted."""
        with connect(self._folder) as client:
            while self.status() is None and not (stopping and stopping.is_set()):
                with suppress(redis.ConnectionError):  # which covers "loading the dataset"
                    return bool(client.ping())
                time.sleep(0.01)
        return False

    def last_words(self) -> str:
        """Less its advice, which names programs that the user may not have."""
        last = "".join((self._folder / LOG).read_text(errors="replace").splitlines()[-1:])
        return last.partition(": make a backup")[0]

    def stop(self) -> None:
        self._process.terminate()
        self._process.send_signal(signal.SIGCONT)
        self._process.wait()


def connect(folder: Path) -> redis.Redis:
    return redis.Redis(unix_socket_path=str(socket_path(folder)), protocol=2, retry=Retry(NoBackoff(), 0))


def socket_path(folder: Path) -> Path:
    path = folder / "run" / "valkey.sock"
    if len(bytes(path)) <= _SOCKET_PATH_BYTES:
        return path
    return Path("/tmp", f"autobid-{hashlib.sha256(bytes(folder)).hexdigest()[:16]}", "valkey.sock")


def _make_private(folder: Path) -> None:
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise UsageError(f"{folder}, the place for the store's socket, belongs to another user")
