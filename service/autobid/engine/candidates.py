"""Keeps a worker's copies of candidates fresh enough to choose by, though few of them reach the ledger."""

import asyncio
import time
from collections.abc import Iterable
from typing import Any

from autobid.auction import Answer, Ask
from autobid.engine.batcher import Batcher
from autobid.engine.bidding import FRESH_S
from autobid.engine.cached_campaign import CachedCampaign, Runner, Stopped
from autobid.engine.campaign_cache import CampaignCache
from autobid.engine.load import Load
from autobid.errors import InvalidRequest, Refusal, UnknownCampaign

MOST_MISSING = 10_000
Found = Runner | Stopped | Refusal


class Candidates:
    def __init__(self, cache: CampaignCache, bids: Batcher[Ask, Answer], load: Load) -> None:
        self._cache, self._bids, self._load = cache, bids, load
        self._refreshes: dict[str, asyncio.Task[None]] = {}
        self._missing: dict[str, tuple[Refusal, float]] = {}  # unknown or out of reach, and since when

    async def ready(self, ids: Iterable[str]) -> dict[str, Found]:
        fresh_s = 2 * FRESH_S if self._load.is_high() else FRESH_S
        fresh, get = time.monotonic() - fresh_s, self._cache.get
        found: dict[str, Any] = {
            name: (cached := get(name))
            and cached.heard_at > fresh
            and not (cached.outdated or cached.clock)
            and cached.runner
            for name in ids
        }
        for name, loaded in (
            await self._loaded([name for name in found if not found[name]], fresh_s)
        ).items():
            if isinstance(loaded, Refusal):
                found[name] = loaded
            elif loaded.member:
                found[name] = loaded.runner or loaded.stand(loaded.member)
            else:
                cause = "is in no portfolio; give it one, or send it to /bid"
                found[name] = InvalidRequest(f"candidates: campaign {name!r} {cause}")
        return found

    async def _loaded(self, ids: Iterable[str], fresh_s: float) -> dict[str, CachedCampaign | Refusal]:
        """Books of over `fresh_s` are refreshed, and waited for at twice that age if their shard is alive."""
        found: dict[str, CachedCampaign | Refusal] = {}
        awaited, get, missing, now = {}, self._cache.get, self._missing, time.monotonic()
        for name in ids:
            if name in missing:
                found[name], since = missing[name]
                age, is_patient = now - since, isinstance(found[name], UnknownCampaign)
            elif (cached := get(name)) and not (cached.outdated or cached.model.is_gone):
                found[name], age, is_patient = cached, abs(cached.now() - cached.books.now / 1000), True
            else:
                age, is_patient = 3 * fresh_s, True
            if age > fresh_s:
                refresh = self._refreshes.get(name) or self._start(name)
                if age > 2 * fresh_s and is_patient:
                    awaited[name] = refresh
        if awaited:
            await asyncio.wait(awaited.values())
        for name in awaited:
            found[name] = missing[name][0] if name in missing else get(name) or UnknownCampaign(name)
        return found

    async def reload(self, ids: Iterable[str]) -> None:
        """With every change of settings that was made before this call."""

        async def reload_one(campaign_id: str) -> None:
            try:
                await self._cache.load(campaign_id)  # which may be under way since before the change
                await self._cache.load(campaign_id)
            except Refusal as refusal:
                self.lose(campaign_id, refusal)

        await asyncio.gather(*(reload_one(name) for name in ids if name not in self._missing))

    def latest(self, campaign_id: str | None) -> CachedCampaign | None:
        return self._cache.get(campaign_id) if campaign_id else None

    def lose(self, campaign_id: str, refusal: Refusal) -> None:
        if len(self._missing) >= MOST_MISSING:
            self._missing.clear()
        if cached := self._cache.get(campaign_id):
            cached.runner = None
        self._missing[campaign_id] = refusal, time.monotonic()

    def expect(self, campaign_id: str) -> None:
        self._missing.pop(campaign_id, None)

    async def close(self) -> None:
        await asyncio.gather(*self._refreshes.values(), return_exceptions=True)

    def _start(self, campaign_id: str) -> asyncio.Task[None]:
        task = self._refreshes[campaign_id] = asyncio.create_task(self._refresh(campaign_id))
        return task

    async def _refresh(self, campaign_id: str) -> None:
        """A call with no bids brings the books, and has the ledger count the choices that passed it over."""
        try:
            cached = self._cache.get(campaign_id)
            if cached and cached.member and not cached.exact and cached.can_bid():
                await self._bids.submit(cached, [])
            elif cached:
                cached.outdated = True
            await self._cache.prepare(campaign_id, CachedCampaign.can_settle)
            self.expect(campaign_id)
        except Refusal as refusal:
            self.lose(campaign_id, refusal)
        finally:
            del self._refreshes[campaign_id]
