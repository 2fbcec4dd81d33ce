"""The file that an export writes and an import reads. Its format is in docs/internals/format.md."""

import hashlib
import json
import re
import zlib
from base64 import b64decode, b64encode
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import IO, Any, Literal, NamedTuple

from autobid.schema.campaign import CAMPAIGN_ID_PATTERN
from autobid.schema.errors import UsageError
from autobid.store import wire
from autobid.store.layout import READABLE_FORMATS

VERSION = 3
_READABLE_VERSIONS = 1, 2, 3

Kind = Literal["campaign", "portfolio"]
Fields = dict[bytes, bytes]


class Claims(NamedTuple):
    """One of the hashes in which a portfolio remembers its choices."""

    fields: Fields
    ttl_ms: int


class LoggedWin(NamedTuple):
    """An entry of a campaign's log of wins."""

    id: str
    fields: Fields


class Entry(NamedTuple):
    """A campaign or a portfolio: its hash, and what it keeps in other keys."""

    kind: Kind
    id: str
    fields: Fields
    claims: Sequence[Claims] = ()
    wins: Sequence[LoggedWin] = ()


class Writer:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._checksum = file, hashlib.sha256()
        self._counts: Counter[Kind] = Counter()
        self._line({"autobid_export": VERSION})

    def add(self, entry: Entry) -> None:
        line: dict[str, object] = {entry.kind: entry.id, "fields": _encoded(entry.fields)}
        if entry.claims:
            line["claims"] = [{"fields": _encoded(fields), "ttl_ms": ttl} for fields, ttl in entry.claims]
        if entry.wins:
            line["wins"] = [{"id": win.id, "fields": _encoded(win.fields)} for win in entry.wins]
        self._line(line)
        self._counts[entry.kind] += 1

    def finish(self) -> Counter[Kind]:
        counts = {"campaigns": self._counts["campaign"], "portfolios": self._counts["portfolio"]}
        self._line(counts | {"sha256": self._checksum.hexdigest()})
        return self._counts

    def _line(self, content: object) -> None:
        line = json.dumps(content).encode()
        self._checksum.update(line)
        self._file.write(line + b"\n")


def entries(file: IO[bytes], kinds: Sequence[Kind] = ("campaign", "portfolio")) -> Iterator[Entry]:
    """From the start of the file. Damage may show only at its end."""
    checksum, number = hashlib.sha256(), 0
    try:
        file.seek(0)
        for number, line in enumerate(filter(None, map(bytes.strip, file)), 1):
            content = json.loads(line)
            if number == 1:
                if content["autobid_export"] not in _READABLE_VERSIONS:
                    raise UsageError("the file was exported by a newer autobid: upgrade this one")
            elif "sha256" in content:
                if content["sha256"] != checksum.hexdigest() or file.read().strip():
                    raise UsageError("the file was changed or damaged: its checksum does not match")
                return
            elif (kind := _kind(content)) in kinds:
                yield _entry(kind, content)
            checksum.update(line)
    except (ValueError, KeyError, TypeError, AttributeError, EOFError, OSError, zlib.error):
        raise UsageError(f"line {max(number, 1)}: the file is damaged, or is no autobid export") from None
    raise UsageError("the file is cut short: its last line, with the checksum, is missing")


def _kind(content: dict[str, Any]) -> Kind:
    return "portfolio" if "portfolio" in content else "campaign"


def _entry(kind: Kind, content: dict[str, Any]) -> Entry:
    name, fields = content[kind], _decoded(content["fields"])
    if not re.fullmatch(CAMPAIGN_ID_PATTERN, name):
        raise ValueError("not an id")
    if fields[b"format"] not in READABLE_FORMATS:
        raise wire.newer_format(name, fields[b"format"], kind)
    if not fields[b"secret"] or not isinstance(json.loads(fields[b"config"]), dict):
        raise ValueError("no secret, or no settings")
    claims = [Claims(_decoded(part["fields"]), int(part["ttl_ms"])) for part in content.get("claims", ())]
    wins = [LoggedWin(win["id"], _decoded(win["fields"])) for win in content.get("wins", ())]
    if not all(re.fullmatch("[0-9]+-[0-9]+", win.id) and win.fields for win in wins):
        raise ValueError("not a win")
    return Entry(kind, name, fields, claims, wins)


def _encoded(fields: Fields) -> dict[str, str]:
    return {b64encode(name).decode(): b64encode(content).decode() for name, content in fields.items()}


def _decoded(encoded: dict[str, str]) -> Fields:
    return {b64decode(name): b64decode(content) for name, content in encoded.items()}
