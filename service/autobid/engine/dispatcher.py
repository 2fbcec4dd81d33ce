"""Takes items of any campaigns to their ledgers, and loads or refreshes each campaign that needs it."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from typing import Generic, TypeVar

from autobid.auction import Ask, Report
from autobid.engine.batcher import Batcher
from autobid.engine.cached_campaign import CachedCampaign
from autobid.engine.campaign_cache import CampaignCache
from autobid.engine.trainer import Trainer
from autobid.errors import Refusal, SettingsChanged

Item = TypeVar("Item", Ask, Report)
Result = TypeVar("Result")
Results = Coroutine[None, None, list[Result | Refusal]]
IsReady = Callable[[CachedCampaign], bool]


class Dispatcher(Generic[Item, Result]):
    def __init__(
        self, batcher: Batcher[Item, Result], cache: CampaignCache, trainer: Trainer, is_ready: IsReady
    ) -> None:
        self.batcher: Batcher[Item, Result] = batcher
        self._cache, self._trainer, self._is_ready = cache, trainer, is_ready

    def send(self, items: Sequence[Item]) -> Results[Result]:
        """Results in the same order."""
        return self._to_one(items) if len(items) == 1 else self._to_each(items)

    async def _to_each(self, items: Sequence[Item]) -> list[Result | Refusal]:
        groups: dict[tuple[str, object], list[Item]] = {}
        keys = [(item["campaign_id"], item.get("stamp")) for item in items]
        for key, item in zip(keys, items, strict=True):
            groups.setdefault(key, []).append(item)
        if len(groups) == 1:
            return await self._to_one(items)
        # Most campaigns are ready and need one round trip, which takes no task for each.
        sent = {key: done for key, group in groups.items() if (done := self._submit(group))}
        results: dict[tuple[str, object], list[Result | Refusal]] = {key: [] for key in groups}
        for key, done in sent.items():
            try:
                results[key] = await done
            except Refusal as refusal:
                results[key] = [refusal] * len(groups[key])
        if rest := {
            key: group[len(results[key]) :] for key, group in groups.items() if len(results[key]) < len(group)
        }:
            for key, more in zip(rest, await asyncio.gather(*map(self._to_one, rest.values())), strict=True):
                results[key] += more
        in_order = {key: iter(theirs) for key, theirs in results.items()}
        return [next(in_order[key]) for key in keys]

    def _submit(self, items: Sequence[Item]) -> asyncio.Future[list[Result | Refusal]] | None:
        cached = self._cache.get(items[0]["campaign_id"])
        if not cached or cached.outdated or cached.exact or cached.model.is_gone:
            return None
        is_current = items[0].get("stamp") in (None, cached.stored.terms.stamp)
        return self.batcher.submit(cached, items) if is_current else None

    async def _to_one(self, items: Sequence[Item]) -> list[Result | Refusal]:
        campaign_id, stamp = items[0]["campaign_id"], items[0].get("stamp")
        results: list[Result | Refusal] = []
        try:
            cached = self._cache.get(campaign_id)
            if cached and not (cached.outdated or cached.model.is_gone):  # the batcher checks the rest
                if stamp not in (None, cached.stored.terms.stamp):
                    cached.outdated = True  # one of the two is stale, and it may be the cache
                    raise SettingsChanged
                results = await self.batcher.submit(cached, items)
            while len(results) < len(items):
                if cached and cached.exact:
                    await self._trainer.flush(cached.model)
                cached = await self._cache.prepare(campaign_id, self._is_ready)
                if stamp not in (None, cached.stored.terms.stamp):
                    raise SettingsChanged
                results += await self.batcher.submit(cached, items[len(results) :])
            if cached and cached.exact:
                await self._trainer.flush(cached.model)
        except Refusal as refusal:
            results += [refusal] * (len(items) - len(results))
        return results
