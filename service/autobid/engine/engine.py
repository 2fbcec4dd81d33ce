"""Bids, feedback and campaigns, over lists: a single bid is a batch of one."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable, Sequence
from typing import TypeVar

from autobid.auction import Answer, Ask, Example, Features, Receipt, Report
from autobid.campaign import CampaignChange, CampaignConfig, CampaignState
from autobid.engine.batcher import Batcher
from autobid.engine.bidding import Bidding, rehearsal
from autobid.engine.cached_campaign import CachedCampaign
from autobid.engine.campaign_cache import CampaignCache
from autobid.engine.landscape import Landscape, landscape
from autobid.engine.settling import Settling
from autobid.engine.state import state_of
from autobid.engine.trainer import Trainer
from autobid.engine.warm_start import check_examples, entry_of
from autobid.errors import Conflict, Refusal, SettingsChanged
from autobid.policies import POLICIES
from autobid.store.campaigns import Campaigns, Stored
from autobid.store.connection import Store
from autobid.store.layout import INDEX_KEY, campaign_key
from autobid.store.shards import Shards

Item = TypeVar("Item", Ask, Report)
Result = TypeVar("Result")

READ_TOGETHER = 50  # campaigns; few enough that bids get their turn in between


class Engine:
    """Make it inside the event loop that will use it."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.shards = Shards(store)
        self._campaigns = Campaigns(store)
        self._trainer = Trainer()
        self._cache = CampaignCache(store, self._campaigns, self._trainer)
        self._bids: Batcher[Ask, Answer] = Batcher(store, Bidding(self._trainer))
        self._reports: Batcher[Report, Receipt] = Batcher(store, Settling(self._trainer))

    async def bid(self, asks: Sequence[Ask]) -> list[Answer | Refusal]:
        for ask in asks:
            if not ask.get("auction_id"):  # before the first try, so that a replay finds it
                ask["auction_id"] = secrets.token_hex(16)
        return await self._each_campaign(self._bids, asks, CachedCampaign.can_bid)

    async def bid_as(self, campaign: Stored, asks: Sequence[Ask]) -> list[Answer | Refusal]:
        """For asks that depend on the settings: under any others, they get SettingsChanged."""

        def is_ready(cached: CachedCampaign) -> bool:
            if not cached.outdated and cached.stored.terms.stamp != campaign.terms.stamp:
                raise SettingsChanged
            return cached.can_bid()

        if not asks:
            return []
        await self._cache.prepare(campaign.id, is_ready)
        return await self._one_campaign(self._bids, asks, is_ready)

    async def rehearse(self, campaign: Stored, asks: Sequence[Ask]) -> list[Answer]:
        cached = await self._cache.prepare(campaign.id, CachedCampaign.can_settle)
        return [rehearsal(cached, ask) for ask in asks]

    async def count_skips(self, campaign: Stored, reasons: Sequence[str]) -> None:
        if not await self._campaigns.count_skips(campaign, reasons):
            raise SettingsChanged

    def cached(self, campaign_id: str) -> Stored | None:
        cached = self._cache.get(campaign_id)
        return cached.stored if cached else None

    async def stored(self, campaign_id: str, fresh: bool = False) -> Stored:
        """This worker's copy, which may be stale unless it is read afresh."""
        if fresh:
            await self._cache.load(campaign_id)
        return (await self._cache.prepare(campaign_id, CachedCampaign.can_settle)).stored

    async def feedback(self, reports: Sequence[Report]) -> list[Receipt | Refusal]:
        return await self._each_campaign(self._reports, reports, CachedCampaign.can_settle)

    async def create(self, campaign_id: str, config: CampaignConfig) -> bool:
        """False if it exists already, with the same settings."""
        return await self._campaigns.create(campaign_id, config, POLICIES[config.policy].guarded)

    async def warm_start(self, campaign_id: str, examples: Sequence[Example]) -> None:
        """Returns once the model has learned from them. The books stay as they are."""
        check_examples(examples)
        cached = await self._current(campaign_id)
        if cached.config.policy != "adaptive":
            raise Conflict(f"policy: only adaptive takes a warm start, and this is {cached.config.policy}")
        model = cached.model
        await self._trainer.append(model, entry_of(examples, cached.config.target_roi, cached.context(0)))
        model.must_read = model.learning.entries
        await self._cache.prepare(campaign_id, lambda current: not current.model.is_behind())

    async def change(self, campaign_id: str, change: CampaignChange) -> None:
        while True:
            stored = await self._campaigns.read(campaign_id)
            if await self._campaigns.amend(stored, change.applied_to(stored.config)):
                return

    async def delete(self, campaign_id: str) -> None:
        await self._campaigns.delete(campaign_id)
        self._cache.drop(campaign_id)

    async def state(self, campaign_id: str) -> CampaignState:
        return state_of(await self._campaigns.read(campaign_id))

    async def landscape(
        self,
        campaign_id: str,
        value: float | None,
        floor: float,
        segment: str | None,
        features: Features | None = None,
    ) -> Landscape:
        return landscape((await self._current(campaign_id)).policy, value, floor, segment, features or {})

    async def page(self, after: str | None, limit: int) -> tuple[list[CampaignState], str | None]:
        """Campaigns in the order of their ids, and where to go on from. Dead shards' are left out."""
        ids = await self.shards.ids(INDEX_KEY, campaign_key, self._campaigns.ids, after, limit + 1)
        shown, states = ids[:limit], []
        for start in range(0, len(shown), READ_TOGETHER):
            some = shown[start : start + READ_TOGETHER]
            found = await self.shards.read(campaign_key, self._campaigns.read_many, some)
            states += [state_of(stored) for stored in found if isinstance(stored, Stored)]
        return sorted(states, key=lambda state: state.id), shown[-1] if len(ids) > limit else None

    async def pages(self) -> AsyncIterator[list[CampaignState]]:
        """Every campaign, a few at a time. Reading a campaign also expires what is due in it."""
        after: str | None = ""
        while after is not None:
            states, after = await self.page(after, READ_TOGETHER)
            yield states

    async def sweep(self, pause: float) -> None:
        """Frees the memory of campaigns that get no calls. Any number of workers may do so at once."""
        self._cache.drop_idle()
        after = None
        while ids := await self._campaigns.ids(after, READ_TOGETHER):
            after = ids[-1]
            while ids:
                ids = await self._campaigns.expire(ids)
                await asyncio.sleep(pause / 20 if ids else pause)

    async def aclose(self) -> None:
        await self.shards.close()
        await self._cache.close()
        await self._trainer.close()
        await self._store.close()

    async def _current(self, campaign_id: str) -> CachedCampaign:
        """With today's settings and the latest model.

        If there is none yet, the first is fitted if it is due.
        """
        await self._cache.load(campaign_id)

        def is_current(cached: CachedCampaign) -> bool:
            model = cached.model
            return not (model.must_sync or (model.loaded is None and cached.wants_refit()))

        return await self._cache.prepare(campaign_id, is_current)

    async def _each_campaign(
        self,
        batcher: Batcher[Item, Result],
        items: Sequence[Item],
        is_ready: Callable[[CachedCampaign], bool],
    ) -> list[Result | Refusal]:
        groups: dict[str, list[Item]] = {}
        for item in items:
            groups.setdefault(item["campaign_id"], []).append(item)
        if len(groups) == 1:
            return await self._one_campaign(batcher, items, is_ready)
        results = await asyncio.gather(
            *(self._one_campaign(batcher, group, is_ready) for group in groups.values())
        )
        in_order = dict(zip(groups, map(iter, results), strict=True))
        return [next(in_order[item["campaign_id"]]) for item in items]

    async def _one_campaign(
        self,
        batcher: Batcher[Item, Result],
        items: Sequence[Item],
        is_ready: Callable[[CachedCampaign], bool],
    ) -> list[Result | Refusal]:
        campaign_id = items[0]["campaign_id"]
        results: list[Result | Refusal] = []
        try:
            cached = self._cache.get(campaign_id)
            if cached and not cached.outdated:  # the batcher checks the rest, once for the round trip
                results = await batcher.submit(cached, items)
            while len(results) < len(items):
                if cached and cached.exact:
                    await self._trainer.flush(cached.model)
                cached = await self._cache.prepare(campaign_id, is_ready)
                results += await batcher.submit(cached, items[len(results) :])
            if cached and cached.exact:
                await self._trainer.flush(cached.model)
        except Refusal as refusal:
            results += [refusal] * (len(items) - len(results))
        return results
