"""Keeps a worker's copies of candidates fresh enough to choose by, though few of them reach the ledger."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from typing import NamedTuple

from autobid.engine.cache.caches import Caches
from autobid.engine.cache.campaign import FRESH_S, CachedCampaign, CachedCandidate
from autobid.engine.cache.portfolio import CachedPortfolio
from autobid.schema.auction import Reason
from autobid.schema.errors import InvalidRequest, Refusal, UnknownCampaign
from autobid.tasks import Tasks


class Stopped(NamedTuple):
    reason: Reason
    portfolio: CachedPortfolio


Found = CachedCandidate | Stopped | Refusal


class CandidateCache:
    """`read_books` asks a campaign's ledger for its books, which costs less than loading it again."""

    def __init__(self, caches: Caches, read_books: Callable[[CachedCampaign], Awaitable[object]]) -> None:
        self._caches = caches
        self._campaigns = caches.campaigns
        self._refusals = caches.refusals
        self._read_books = read_books
        self._refreshes: dict[str, asyncio.Task[None]] = {}
        self._tasks = Tasks("refreshing a candidate")

    async def get(self, ids: Iterable[str]) -> dict[str, Found]:
        """Books of over the fresh age are refreshed, and at twice that age a choice waits for them."""
        fresh_s = 2 * FRESH_S if self._caches.load.is_high() else FRESH_S
        found: dict[str, Found] = {}
        awaited = {}
        for campaign_id in ids:
            known, age = self._known(campaign_id)
            if age > fresh_s:
                refresh = self._refreshes.get(campaign_id) or self._start_refresh(campaign_id)
                is_out_of_reach = isinstance(known, Refusal) and not isinstance(known, UnknownCampaign)
                if age > 2 * fresh_s and not is_out_of_reach:
                    awaited[campaign_id] = refresh
                    continue
            found[campaign_id] = _as_found(known)
        if awaited:
            await asyncio.wait(awaited.values())
        for campaign_id in awaited:
            found[campaign_id] = await self._latest(campaign_id)
        return found

    def invalidate(self, ids: Iterable[str]) -> None:
        for campaign_id in ids:
            self._campaigns.invalidate(campaign_id)

    def mark_refused(self, campaign_id: str, refusal: Refusal) -> None:
        """Leave it out of choices until a refresh finds it again."""
        self._refusals.put(campaign_id, refusal)
        if cached := self._campaigns.peek(campaign_id):
            cached.invalidate_candidate()

    async def close(self) -> None:
        await self._tasks.wait()

    def _known(self, campaign_id: str) -> tuple[CachedCampaign | Refusal, float]:
        """Return what is known of it, and how old that is."""
        if refusal := self._refusals.peek(campaign_id):
            return refusal, self._refusals.age(campaign_id)
        if cached := self._campaigns.peek(campaign_id):
            return cached, cached.age()
        return UnknownCampaign(campaign_id), float("inf")

    async def _latest(self, campaign_id: str) -> Found:
        """Its copy may have been invalidated again since its refresh."""
        try:
            return self._refusals.peek(campaign_id) or _as_found(await self._campaigns.get(campaign_id))
        except Refusal as refusal:
            return refusal

    def _start_refresh(self, campaign_id: str) -> asyncio.Task[None]:
        self._refreshes[campaign_id] = self._tasks.start(self._refresh(campaign_id))
        return self._refreshes[campaign_id]

    async def _refresh(self, campaign_id: str) -> None:
        try:
            cached = self._campaigns.peek(campaign_id)
            if cached and cached.member and not cached.is_repeatable:
                await self._read_books(cached)
            elif cached:
                self._caches.invalidate(cached)
            await self._campaigns.get(campaign_id)
            self._refusals.drop(campaign_id)
        except Refusal as refusal:
            self.mark_refused(campaign_id, refusal)
        finally:
            del self._refreshes[campaign_id]


def _as_found(known: CachedCampaign | Refusal) -> Found:
    if isinstance(known, Refusal):
        return known
    if not known.member:
        cause = "is in no portfolio; give it one, or send it to /bid"
        return InvalidRequest(f"candidates: campaign {known.id!r} {cause}")
    candidate = known.as_candidate()
    return Stopped(candidate, known.member.portfolio) if isinstance(candidate, str) else candidate
