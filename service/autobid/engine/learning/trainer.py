"""Keeps models current: sends observations to their logs, refits, and fetches other workers' fits."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from autobid.engine.cache.buffer import Buffer
from autobid.engine.cache.caches import Caches
from autobid.engine.cache.campaign import CachedCampaign
from autobid.engine.cache.learner import Learner
from autobid.engine.cache.model import FULL_BYTES, CachedModel
from autobid.engine.cache.portfolio import CachedPortfolio
from autobid.engine.learning.allowance import RefitAllowance
from autobid.engine.learning.refit import refit
from autobid.schema.errors import StoreUnavailable
from autobid.store.models.fits import NO_LIMIT, Gone
from autobid.store.models.observations import Entry
from autobid.tasks import Tasks

REFITS_AT_ONCE = 3  # so that a refit which cannot wait never queues behind many that can
LEASED_S = 0.05  # before asking again whether another worker's refit is done
FLUSH_S = 1.5  # the longest that an observation stays in a worker


class Trainer:
    def __init__(self, caches: Caches) -> None:
        self._caches = caches
        self._allowance = RefitAllowance(caches.load)
        self._unflushed: dict[CachedModel, Learner] = {}
        self._flush_timers: dict[CachedModel, asyncio.TimerHandle] = {}
        self._flushing: set[CachedModel] = set()
        self._refits: dict[CachedModel, asyncio.Task[None]] = {}
        self._tasks = Tasks("bringing a model up to date")
        self._thread = ThreadPoolExecutor(1, "refit")
        self._loop = asyncio.get_running_loop()

    # Waiting for a model

    async def campaign_when(
        self, campaign_id: str, is_ready: Callable[[CachedCampaign], bool]
    ) -> CachedCampaign:
        """Load the campaign, and refit or fetch its model until it is ready."""
        while not is_ready(cached := await self._caches.campaigns.get(campaign_id)):
            await self.catch_up(cached)
        return cached

    async def current_campaign(self, campaign_id: str) -> CachedCampaign:
        """Return it with today's settings and the latest model."""
        (await self._caches.fresh_campaign(campaign_id)).model.invalidate()
        return await self.campaign_when(campaign_id, CachedCampaign.has_latest_model)

    async def current_portfolio(self, portfolio_id: str) -> CachedPortfolio:
        portfolio = await asyncio.shield(self._caches.portfolios.refresh(portfolio_id))
        while portfolio.model.needs_fetch() and not portfolio.model.is_gone:
            await self.catch_up(portfolio)
        return portfolio

    async def catch_up(self, learner: Learner) -> None:
        """Wait for one step: a fetch, or a refit."""
        await asyncio.shield(self._refits.get(learner.model) or self._start_refit(learner, can_wait=False))

    # Observations

    def observed(self, learner: Learner) -> None:
        """Call this after adding to a model's buffer. No bid waits for what follows."""
        model = learner.model
        self._unflushed[model] = learner
        if learner.is_repeatable:  # its caller flushes, and waits for it
            return
        if model.is_buffer_full() and model not in self._flushing:
            self._flush_soon(model)
        elif model not in self._flush_timers:
            self._flush_timers[model] = self._loop.call_later(FLUSH_S, self._flush_soon, model)

    async def flush(self, model: CachedModel) -> None:
        """What cannot be sent is lost, which costs a little learning and no money."""
        if timer := self._flush_timers.pop(model, None):
            timer.cancel()
        learner = self._unflushed.pop(model, None)
        if not learner or not model.buffer:
            return
        buffer, model.buffer = model.buffer, Buffer()
        context, sampling = learner.context(buffer.auctions), learner.policy.sampling
        with suppress(StoreUnavailable):
            if learner.is_repeatable:
                await self.append(model, buffer.entry(context, sampling))
                if model.is_behind():  # reports alone must not fill the log
                    await self.catch_up(learner)
            else:
                await self.append(model, buffer.entry(context, sampling * model.extra_sampling()), FULL_BYTES)
                if learner.wants_refit():
                    self._refit_in_background(learner)

    async def append(self, model: CachedModel, entry: Entry, most_bytes: int = NO_LIMIT) -> None:
        auctions = max(entry.context.traffic, len(entry.auctions))
        try:
            model.hear(await model.fits.append(entry.packed(), auctions, len(entry.outcomes), most_bytes))
        except Gone:
            self._caches.forget_model(model)

    async def close(self) -> None:
        for model in list(self._unflushed):
            self._flush_soon(model)
        await self._tasks.wait()
        self._thread.shutdown()

    def _flush_soon(self, model: CachedModel) -> None:
        self._flushing.add(model)
        self._tasks.start(self.flush(model)).add_done_callback(lambda _: self._flushing.discard(model))

    # Refits

    def _refit_in_background(self, learner: Learner) -> None:
        """Start one, unless it can wait and the worker has no time. Bids go on from the old model."""
        model = learner.model
        has_no_time = (
            (model.number and self._allowance.is_spent())
            or self._allowance.is_too_busy_for(model.learning.auctions_read)
            or len(self._refits) >= REFITS_AT_ONCE
        )
        if model not in self._refits and (model.is_behind() or not has_no_time):
            self._start_refit(learner, can_wait=True)

    def _start_refit(self, learner: Learner, can_wait: bool) -> asyncio.Task[None]:
        async def run() -> None:
            try:
                await self._refit(learner, can_wait)
            except Gone:
                self._caches.forget_model(learner.model)
            finally:
                del self._refits[learner.model]

        self._refits[learner.model] = self._tasks.start(run())
        return self._refits[learner.model]

    async def _refit(self, learner: Learner, can_wait: bool) -> None:
        model = learner.model
        if model.needs_fetch():
            await model.fetch()
            return
        snapshot = await model.fits.snapshot(with_lease=can_wait)
        if snapshot is None:  # another worker is refitting
            await asyncio.sleep(LEASED_S)
            return
        model.reset(snapshot.learning)
        if snapshot.learning.model != model.number:
            model.adopt(snapshot.learning, snapshot.model)
            return
        if not learner.wants_refit():
            return

        store_only = can_wait and self._allowance.is_too_busy_for(model.learning.auctions_read)
        present = Buffer().entry(learner.context(0))
        arguments = learner.policy, snapshot, present, learner.turns, learner.seed, store_only
        refitted = await self._loop.run_in_executor(self._thread, refit, *arguments)
        if can_wait and not store_only:
            self._allowance.spend(refitted.seconds)
        if learning := await model.fits.save(snapshot, refitted.model, refitted.state):
            model.adopt(learning, refitted.model)
        else:  # another worker was first
            await model.fetch()
