"""A stored model: its latest fit, the state for the next, and the log that it has yet to read."""

import secrets
from typing import Any, NamedTuple

from autobid.store import scripts, wire
from autobid.store.layout import LEARNING, Learning
from autobid.store.redis.connection import Script, Store
from autobid.store.redis.pool import Argument

PAGE_BYTES = 8_000  # the state is stored in pages, and a fit writes only those that it changed
LEASE_MS = 2_000
NO_LIMIT = 2**40


class Gone(Exception):
    """The model's owner was deleted, and may have been made anew."""


class NotUpgraded(Gone):
    """What the campaign learned is still in format 1."""


class Snapshot(NamedTuple):
    """All that a refit needs, from one moment."""

    learning: Learning
    model: bytes
    pages: list[bytes]
    log: bytes


class Fits:
    """`key` is the hash that has the model, and `secret` tells its owner from a later one of that name."""

    def __init__(self, store: Store, key: str, secret: bytes) -> None:
        self._store, self.key, self._secret = store, key, secret

    async def latest(self, known: float) -> tuple[Learning, bytes | None]:
        """Without the model if its number is the known one."""
        reply = await self._run(scripts.LATEST_FIT, int(known))
        return _learning(reply[1]), reply[2] if len(reply) > 2 else None

    async def append(self, entry: bytes, auctions: int, outcomes: int, most_bytes: int) -> Learning:
        """The entry is dropped if the log is longer than `most_bytes`."""
        reply = await self._run(
            scripts.OBSERVE, secrets.token_bytes(8), entry, auctions, outcomes, most_bytes
        )
        return _learning(reply[1])

    async def snapshot(self, with_lease: bool) -> Snapshot | None:
        """With `with_lease`, None if another worker is refitting."""
        verdict, *parts = await self._run(scripts.TRAINING_DATA, LEASE_MS if with_lease else 0)
        return Snapshot(_learning(parts[0]), *parts[1:]) if verdict[0] == wire.Verdict.DONE else None

    async def whole_snapshot(self) -> Snapshot:
        snapshot = await self.snapshot(with_lease=False)
        assert snapshot
        return snapshot

    async def save(self, basis: Snapshot, model: bytes, state: bytes) -> Learning | None:
        """None if another worker was first; then nothing is stored."""
        pages = [state[start : start + PAGE_BYTES] for start in range(0, len(state), PAGE_BYTES)]
        changed: list[Argument] = ["model", model] if model != basis.model else []
        for number, page in enumerate(pages):
            if number >= len(basis.pages) or page != basis.pages[number]:
                changed += f"memory:{number + 1}", page
        reply = await self._run(scripts.SAVE_FIT, LEARNING.pack(*basis.learning), len(pages), *changed)
        return _learning(reply[1]) if reply[0][0] == wire.Verdict.DONE else None

    async def replace(self, model: bytes, state: bytes, auctions: float = 0) -> None:
        """With another's fit, of so many more auctions. What waits in the log is dropped."""
        await self.append(b"", int(auctions), 0, NO_LIMIT)
        while not await self.save(await self.whole_snapshot(), model, state):
            pass

    async def _run(self, script: Script, *args: Argument) -> list[Any]:
        reply: list[Any] = await self._store.run(script, [self.key], [self._secret, *args])
        if reply[0][0] == wire.Verdict.MISSING:
            raise Gone
        if reply[0][0] == wire.Verdict.OTHER_FORMAT:
            raise NotUpgraded
        return reply


def _learning(packed: bytes) -> Learning:
    return Learning._make(LEARNING.unpack(packed))
