"""Campaigns, whole, to a file and back. The file's format is in docs/storage.md."""

import hashlib
import json
import re
import secrets
import zlib
from base64 import b64decode, b64encode
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import IO, Literal

from autobid.campaign import CAMPAIGN_ID_PATTERN
from autobid.errors import UnknownCampaign, UsageError
from autobid.store import scripts, wire
from autobid.store.campaigns import Campaigns
from autobid.store.connection import Store
from autobid.store.layout import READABLE_FORMATS, campaign_key

EXPORT_FORMAT = 1
_FIELDS_AT_ONCE = 2_000
_STAGING_S = 3_600  # an import that is cut short leaves nothing for longer

IfExists = Literal["fail", "skip", "replace"]
Fields = dict[bytes, bytes]


async def export_campaigns(store: Store, file: IO[bytes], only: Sequence[str]) -> int:
    """Each campaign is from one moment. Returns how many there were."""
    checksum, count = hashlib.sha256(), 0

    def write(entry: object) -> None:
        line = json.dumps(entry).encode()
        checksum.update(line)
        file.write(line + b"\n")

    write({"autobid_export": EXPORT_FORMAT})
    async for campaign_id in _ids(store, only):
        flat = await store.command("HGETALL", campaign_key(campaign_id))
        if flat:
            texts = [b64encode(part).decode() for part in flat]
            write({"campaign": campaign_id, "fields": dict(zip(texts[::2], texts[1::2], strict=True))})
            count += 1
        elif only:
            raise UnknownCampaign(campaign_id)
    write({"campaigns": count, "sha256": checksum.hexdigest()})
    return count


async def _ids(store: Store, only: Sequence[str]) -> AsyncIterator[str]:
    page = list(dict.fromkeys(only)) or await Campaigns(store).ids(None, 1_000)
    while page:
        for campaign_id in page:
            yield campaign_id
        page = [] if only else await Campaigns(store).ids(page[-1], 1_000)


async def import_campaigns(store: Store, file: IO[bytes], if_exists: IfExists) -> tuple[int, int]:
    """Checks the whole file before it writes. Returns how many were imported and how many skipped."""
    ids = [campaign_id for campaign_id, _ in _entries(file)]
    present = {name for name in ids if await store.command("EXISTS", campaign_key(name))}
    if present and if_exists == "fail":
        raise UsageError(
            f"{len(present)} of the campaigns exist already, such as {min(present)!r}; nothing was imported. "
            "Pass --if-exists skip or --if-exists replace"
        )
    skipped = present if if_exists == "skip" else set()
    for campaign_id, fields in _entries(file):
        if campaign_id not in skipped:
            await _install(store, campaign_id, fields, if_exists == "replace")
    return len(ids) - len(skipped), len(skipped)


async def _install(store: Store, campaign_id: str, fields: Fields, replace: bool) -> None:
    key, pairs = campaign_key(campaign_id), list(fields.items())
    staging = f"{key}:import:{secrets.token_hex(8)}"
    for start in range(0, len(pairs), _FIELDS_AT_ONCE):
        await store.command(
            "HSET", staging, *(part for pair in pairs[start : start + _FIELDS_AT_ONCE] for part in pair)
        )
        await store.command("EXPIRE", staging, _STAGING_S)
    await Campaigns(store).enlist(campaign_id)
    if not await store.run(scripts.INSTALL, [key, staging], [len(fields), int(replace), fields[b"secret"]]):
        raise UsageError(
            f"the store changed while {campaign_id!r} was imported; run again with --if-exists skip"
        )


def _entries(file: IO[bytes]) -> Iterator[tuple[str, Fields]]:
    checksum, number = hashlib.sha256(), 0
    try:
        file.seek(0)
        for number, line in enumerate(filter(None, map(bytes.strip, file)), 1):
            entry = json.loads(line)
            if number == 1:
                if entry["autobid_export"] != EXPORT_FORMAT:
                    raise UsageError("the file was exported by a newer autobid: upgrade this one")
            elif "sha256" in entry:
                if entry["sha256"] != checksum.hexdigest() or file.read().strip():
                    raise UsageError("the file was changed or damaged: its checksum does not match")
                return
            else:
                yield _campaign(entry["campaign"], entry["fields"])
            checksum.update(line)
    except (ValueError, KeyError, TypeError, AttributeError, EOFError, OSError, zlib.error):
        raise UsageError(f"line {max(number, 1)}: the file is damaged, or is no autobid export") from None
    raise UsageError("the file is cut short: its last line, with the checksum, is missing")


def _campaign(campaign_id: str, encoded: dict[str, str]) -> tuple[str, Fields]:
    fields = {b64decode(name): b64decode(content) for name, content in encoded.items()}
    if not re.fullmatch(CAMPAIGN_ID_PATTERN, campaign_id):
        raise ValueError("not a campaign id")
    if fields[b"format"] not in READABLE_FORMATS:
        raise wire.newer_format(campaign_id, fields[b"format"])
    return campaign_id, fields
