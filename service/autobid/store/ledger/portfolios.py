"""Stored portfolios, the index that lists them, and each one's list of members.

A campaign's own settings say where it belongs. The list is in another slot, so it is written both before and
after them: it has every member, and after a crash perhaps one more.
"""

import asyncio
import secrets
from collections.abc import Sequence
from typing import NamedTuple

from autobid.schema import limits
from autobid.schema.errors import Conflict, Refusal, UnknownPortfolio
from autobid.store import scripts, wire
from autobid.store.layout import (
    EARLIER_FORMATS,
    FORMAT,
    LEARNING,
    PORTFOLIOS_KEY,
    READABLE_FORMATS,
    Learning,
    members_key,
    portfolio_key,
)
from autobid.store.redis.connection import Store


class StoredPortfolio(NamedTuple):
    id: str
    members: int
    secret: bytes
    revision: int  # rises whenever a member joins, changes or leaves
    currency: str | None
    learning: Learning


class Portfolios:
    def __init__(self, store: Store) -> None:
        self._store = store

    async def create(self, portfolio_id: str) -> bool:
        """False if it exists."""
        secret = secrets.token_bytes(32)
        fields = "format", FORMAT, "secret", secret, "config", "{}", "revision", secrets.randbits(40)
        await self.enlist(portfolio_id)
        _, owner, *_ = await self._store.run(scripts.CREATE, [portfolio_key(portfolio_id)], fields)
        await self.enlist(portfolio_id)
        return bool(owner == secret)

    async def read(self, portfolio_id: str) -> StoredPortfolio:
        (found,) = await self.read_many([portfolio_id])
        if isinstance(found, Refusal):
            raise found
        return found

    async def read_many(self, ids: Sequence[str]) -> list[StoredPortfolio | Refusal]:
        return await asyncio.gather(*map(self._read, ids))

    async def delete(self, stored: StoredPortfolio) -> bool:
        """False if its members have changed since it was read.

        Its claims stay until they expire, as its former campaigns may still have those bids.
        """
        if not await self._store.run(scripts.DELETE_PORTFOLIO, _keys(stored.id), [stored.revision]):
            return False
        await self._store.command("ZREM", PORTFOLIOS_KEY, stored.id)
        if await self._store.command("EXISTS", portfolio_key(stored.id)):  # created again in the meantime
            await self.enlist(stored.id)
        return True

    async def add_member(
        self, portfolio_id: str, campaign_id: str, currency: str | None = None, most_members: int = 0
    ) -> None:
        """A portfolio that was deleted while the campaign joined is made anew."""
        args = campaign_id, currency or "", most_members
        while (verdict := await self._store.run(scripts.JOIN, _keys(portfolio_id), args)) == b"missing":
            await self.create(portfolio_id)
        if verdict == b"full":
            raise Conflict(
                f"portfolio: {portfolio_id!r} has its limit of {most_members:,} campaigns; "
                "delete those that have ended, or use another portfolio"
            )

    async def changes(self, portfolio_id: str, since: int) -> tuple[int, set[str] | None]:
        """Return its revision, and the members that changed since that one, or None if it cannot tell."""
        reply = await self._store.run(scripts.READ_CHANGES, [portfolio_key(portfolio_id)], [since])
        if not reply:
            raise UnknownPortfolio(portfolio_id)
        return int(reply[0]), {name.decode() for name in reply[1]} if len(reply) > 1 else None

    async def remove_member(self, portfolio_id: str, campaign_id: str) -> None:
        await self._store.run(scripts.LEAVE, _keys(portfolio_id), [campaign_id])

    async def members(self, portfolio_id: str, after: str | None, limit: int) -> list[str]:
        return await self._store.listed(members_key(portfolio_id), after, limit)

    async def all_members(self, portfolio_id: str) -> list[str]:
        ids: list[str] = []
        while page := await self.members(portfolio_id, ids[-1] if ids else None, limits.PAGE_ITEMS):
            ids += page
        return ids

    async def enlist(self, portfolio_id: str) -> None:
        await self._store.run(scripts.ENLIST, [PORTFOLIOS_KEY], [portfolio_id])

    async def ids(self, after: str | None, limit: int) -> list[str]:
        return await self._store.listed(PORTFOLIOS_KEY, after, limit)

    async def _read(self, portfolio_id: str) -> StoredPortfolio | Refusal:
        """Each command names one key. While a slot moves, a Cluster refuses two of which one is missing."""
        key = portfolio_key(portfolio_id)
        fields = "format", "secret", "revision", "currency", "learning"
        stored_format, secret, revision, currency, learning = await self._store.command("HMGET", key, *fields)
        if not stored_format:
            return UnknownPortfolio(portfolio_id)
        if stored_format not in READABLE_FORMATS:
            return wire.newer_format(portfolio_id, stored_format, "portfolio")
        if stored_format in EARLIER_FORMATS:
            await self._store.run(scripts.UPGRADE_PORTFOLIO, [key])
        members = await self._store.command("ZCARD", members_key(portfolio_id))
        counters = Learning._make(LEARNING.unpack(learning or bytes(LEARNING.size)))
        return StoredPortfolio(
            portfolio_id, members, secret, int(revision), currency and currency.decode(), counters
        )


def _keys(portfolio_id: str) -> list[str]:
    return [portfolio_key(portfolio_id), members_key(portfolio_id)]
