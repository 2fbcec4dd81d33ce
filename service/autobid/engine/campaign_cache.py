"""A worker's cache: loads campaigns, and refits or fetches their models."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from autobid.engine.cached_campaign import CachedCampaign
from autobid.errors import Refusal, UnknownCampaign
from autobid.policies import POLICIES
from autobid.policies.base import Balances
from autobid.store import fits, packing, wire
from autobid.store.campaigns import Campaigns
from autobid.store.connection import Store

log = logging.getLogger(__name__)

IDLE_S = 600  # a campaign that is not used for this long is dropped
# Refits that can wait take this share of a worker's time, after a first burst.
REFIT_SHARE, REFIT_BURST_S = 0.1, 2.0
TASKS_AT_ONCE = 3  # so that a refit which cannot wait never queues behind many that can
GIVE_WAY_S = 0.05  # before asking again whether another worker's refit is done


class CampaignCache:
    def __init__(self, store: Store, campaigns: Campaigns) -> None:
        self._store, self._campaigns = store, campaigns
        self._entries: dict[str, CachedCampaign] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}  # at most one for each campaign
        self._thread = ThreadPoolExecutor(1, "refit")
        self._rested_at = 0.0  # when the refits so far will have been made up for
        self.get = self._entries.get

    async def prepare(self, campaign_id: str, is_ready: Callable[[CachedCampaign], bool]) -> CachedCampaign:
        while True:
            cached = self._entries.get(campaign_id)
            if cached and is_ready(cached):
                return cached
            if campaign_id not in self._tasks:
                usable = cached and not cached.outdated
                self._start(
                    campaign_id, self._refit(cached, False) if cached and usable else self._load(campaign_id)
                )
            await asyncio.shield(self._tasks[campaign_id])

    def refit_in_background(self, cached: CachedCampaign) -> None:
        """Unless it can wait, and the worker has no time for it. Bids go on from the old model meanwhile."""
        now = time.monotonic()
        if now < cached.refit_not_before or cached.stored.id in self._tasks:
            return
        if not cached.is_falling_behind():
            is_tired = now < self._rested_at - REFIT_BURST_S / REFIT_SHARE
            if len(self._tasks) >= TASKS_AT_ONCE or (is_tired and cached.model_number):
                return
        self._start(cached.stored.id, self._refit(cached, give_way=True))

    def drop(self, campaign_id: str) -> None:
        if cached := self._entries.pop(campaign_id, None):
            cached.outdated = True

    def drop_idle(self) -> None:
        oldest = time.monotonic() - IDLE_S
        for campaign_id in [name for name, cached in self._entries.items() if cached.heard_at < oldest]:
            self.drop(campaign_id)

    async def close(self) -> None:
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)
        self._thread.shutdown()

    def _start(self, campaign_id: str, work: Coroutine[None, None, None]) -> None:
        async def run() -> None:
            try:
                await work
            except UnknownCampaign:
                self.drop(campaign_id)
                raise
            finally:
                del self._tasks[campaign_id]

        task = self._tasks[campaign_id] = asyncio.create_task(run())
        task.add_done_callback(_log_surprise)

    async def _load(self, campaign_id: str) -> None:
        self._entries[campaign_id] = CachedCampaign(
            await self._campaigns.read_model(campaign_id), self._store.clock
        )

    async def _refit(self, cached: CachedCampaign, give_way: bool) -> None:
        stored = cached.stored
        if cached.model_number != cached.books.model:
            return await self._load(stored.id)
        data = await fits.training_data(self._store, stored, give_way)
        if data is None:
            cached.refit_not_before = time.monotonic() + GIVE_WAY_S
            return None
        if data.stamp != stored.terms.stamp or data.books.model != cached.model_number:
            return await self._load(stored.id)
        cached.hear(data.books)
        if not cached.is_due():
            return None
        balances = cached.balances(data.books, data.books.now / 1000)
        learn = partial(_learn, cached, data, balances)
        model, state, seconds = await asyncio.get_running_loop().run_in_executor(self._thread, learn)
        if give_way:
            now = time.monotonic()
            self._rested_at = (
                min(max(self._rested_at, now), now + REFIT_BURST_S / REFIT_SHARE) + seconds / REFIT_SHARE
            )
        books = await fits.save(self._store, stored.id, data, model, state)
        return cached.adopt(model, books) if books else await self._load(stored.id)


def _learn(cached: CachedCampaign, data: fits.TrainingData, balances: Balances) -> tuple[bytes, bytes, float]:
    """The packed model and state, and the processor time that they took."""
    started = time.thread_time()
    rng = np.random.default_rng([cached.seed, int(data.books.model)])
    try:
        fit = cached.policy.learn(packing.unpack(b"".join(data.pages)), data.observations, balances, rng)
    except Exception:
        # Data that cannot be learned from must not stop a campaign for good. The books are untouched.
        log.exception("a refit failed; the campaign learns prices anew", extra={"campaign": cached.stored.id})
        read = data.books._replace(seen_read=data.books.seen)
        nothing = wire.observations_in(b"", b"", read, cached.stored.price)
        fit = POLICIES[cached.config.policy](cached.config, {}).learn({}, nothing, balances, rng)
    return packing.pack(fit.model), packing.pack(fit.state), time.thread_time() - started


def _log_surprise(task: asyncio.Task[None]) -> None:
    error = None if task.cancelled() else task.exception()
    if error and not isinstance(error, Refusal):
        log.error("cannot bring a campaign up to date", exc_info=error)
