"""A data folder's append-only files: a snapshot, then the commands since. What a power cut does to them."""

import logging
import mmap
import os
import re
import shutil
from datetime import UTC, datetime
from pathlib import Path

from autobid.schema.errors import UsageError

log = logging.getLogger(__name__)

RESTORE = (
    "If its files are damaged, move the data folder away and load your last export with 'autobid import'"
)
_HEADER = re.compile(rb"REDIS\d{4}|VALKEY\d{3}")
_COMMAND = re.compile(rb"\*([1-9]\d{0,9})\r\n")
_ARGUMENT = re.compile(rb"\$(\d{1,10})\r\n")
_CUT_COUNT = re.compile(rb"([*$](\d+\r?)?)?")
_MULTI, _EXEC = b"*1\r\n$5\r\nMULTI\r\n", b"*1\r\n$4\r\nEXEC\r\n"
_BLOCK = 1 << 16


class AppendOnlyFiles:
    def __init__(self, data_folder: Path) -> None:
        self._folder, self._copies = data_folder / "appendonlydir", data_folder / "damaged"

    def header(self) -> bytes | None:
        """The snapshot's format, such as VALKEY080. A new folder has none."""
        for path in self._listed("b"):
            with path.open("rb") as file:
                if found := _HEADER.match(file.read(9)):
                    return found[0]
            raise UsageError(f"{path} is not a snapshot of Valkey or Redis. {RESTORE}")
        return None

    def flush(self) -> None:
        for path in self._folder.glob("*.incr.aof"):
            try:
                _sync(path)
            except FileNotFoundError:
                pass  # a rewrite has just replaced it
            except OSError as error:
                log.error("cannot flush the append-only file", extra={"cause": error.strerror})

    def look_torn(self) -> bool:
        """A server would take zeros in a file's last argument for data."""
        for path in self._listed("i"):
            with path.open("rb") as file:
                file.seek(max(0, path.stat().st_size - 2))
                if file.read() not in (b"", b"\r\n"):
                    return True
        return False

    def trim(self, allowed_at: int | None = None) -> bool:
        """Cuts off a torn tail, if there is one. Damage further in is cut off only at `allowed_at`."""
        paths, before = self._listed("i"), 0
        for index, path in enumerate(paths):
            sound, torn = _scan(path)
            if sound < path.stat().st_size:
                later = paths[index + 1 :]
                if allowed_at != before + sound and (not torn or any(map(_written, later))):
                    lost = sum(map(_written, [path, *later])) - sound
                    raise UsageError(
                        f"{path} is damaged, and not just at its end. To start without the last {lost} bytes "
                        "of writes, whose spend will be missing from the books, add "
                        f"'--trim-store-at {before + sound}' to 'autobid serve'. It keeps a copy"
                    )
                for other in reversed(later):  # last first, so that a crash here leaves no unseen gap
                    self._cut(other, 0)
                self._cut(path, sound)
                return True
            before += sound
        return False

    def _cut(self, path: Path, size: int) -> None:
        if not (dropped := path.stat().st_size - size):
            return
        self._copies.mkdir(exist_ok=True)
        copy = self._copies / f"{path.name}.{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}"
        try:
            shutil.copyfile(path, copy)
        except OSError:
            copy.unlink(missing_ok=True)
            raise
        for made in copy, self._copies, self._copies.parent:
            _sync(made)
        os.truncate(path, size)
        _sync(path)
        log.warning(
            "trimmed the append-only file, whose last writes are lost; a copy is in the folder 'damaged'",
            extra={"file": str(path), "bytes": dropped, "copy": str(copy)},
        )

    def _listed(self, kind: str) -> list[Path]:
        """The manifest's files of one type, in order: b is the snapshot, and i holds commands."""
        manifest = self._folder / "appendonly.aof.manifest"
        if not manifest.exists():
            return []
        lines = re.findall(rf"(?m)^file (\S+) seq \d+ type {kind}\b", manifest.read_text(errors="replace"))
        paths = [self._folder / name for name in lines]
        for path in paths:
            if not path.is_file():
                raise UsageError(f"{path} is missing. {RESTORE}")
        return paths


def _scan(path: Path) -> tuple[int, bool]:
    """The bytes of whole commands and transactions, and whether the rest is merely an unfinished one."""
    if not (end := _written(path)):
        return 0, True
    with path.open("rb") as file, mmap.mmap(file.fileno(), end, access=mmap.ACCESS_READ) as data:
        sound = at = 0
        in_transaction = False
        while command := _COMMAND.match(data, at):
            start, at = at, command.end()
            for _ in range(int(command[1])):
                if not (argument := _ARGUMENT.match(data, at)):
                    return sound, bool(_CUT_COUNT.fullmatch(data, at))
                at = argument.end() + int(argument[1]) + 2
                if at > end:  # cut short, unless a damaged length reaches over later transactions
                    return sound, data.find(_EXEC, argument.end()) < 0
                if data[at - 2 : at] != b"\r\n":
                    return sound, False
            if at - start <= len(_MULTI) and (whole := data[start:at]) in (_MULTI, _EXEC):
                in_transaction = whole == _MULTI
            if not in_transaction:
                sound = at
        return sound, bool(_CUT_COUNT.fullmatch(data, at))


def _written(path: Path) -> int:
    """The file's size, less the zeros at its end."""
    end = path.stat().st_size
    with path.open("rb") as file:
        while end:
            start = file.seek(max(0, end - _BLOCK))
            if kept := file.read(end - start).rstrip(b"\0"):
                return start + len(kept)
            end = start
    return 0


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
