"""Files that commands write."""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from autobid.schema.errors import UsageError


@contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[IO[bytes]]:
    """The file takes its place only once it is whole. `-` is standard output."""
    if str(path) == "-":
        yield sys.stdout.buffer
        return
    draft = path.resolve().with_name(f".autobid-{secrets.token_hex(4)}.part")
    try:
        if path.exists() and not path.is_file():  # such as /dev/null
            with path.open("wb") as file:
                yield file
            return
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            try:
                yield file
                file.flush()
                os.fsync(file)
                draft.replace(path.resolve())
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None
