"""Keeps a worker's desks current: loads campaigns, and refits or fetches their models."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from autobid.engine.desk import Desk
from autobid.errors import Refusal, UnknownCampaign
from autobid.policies import POLICIES
from autobid.policies.base import Standing
from autobid.store import arrays, lessons, wire
from autobid.store.campaigns import Campaigns
from autobid.store.connection import Store

log = logging.getLogger(__name__)

IDLE_S = 600  # a desk that is not used for this long is dropped
# Refits that can wait take this share of a worker's time, after a first burst.
REFIT_SHARE, REFIT_BURST_S = 0.1, 2.0
CHORES_AT_ONCE = 3  # so that a refit which cannot wait never queues behind many that can
GIVE_WAY_S = 0.05  # before asking again whether another worker's refit is done


class Desks:
    def __init__(self, store: Store, campaigns: Campaigns) -> None:
        self._store, self._campaigns = store, campaigns
        self._desks: dict[str, Desk] = {}
        self._chores: dict[str, asyncio.Task[None]] = {}  # at most one for each campaign
        self._thread = ThreadPoolExecutor(1, "refit")
        self._rested_at = 0.0  # when the refits so far will have been made up for
        self.get = self._desks.get

    async def prepare(self, campaign_id: str, is_ready: Callable[[Desk], bool]) -> Desk:
        while True:
            desk = self._desks.get(campaign_id)
            if desk and is_ready(desk):
                return desk
            if campaign_id not in self._chores:
                usable = desk and not desk.outdated
                self._start(
                    campaign_id, self._refit(desk, False) if desk and usable else self._load(campaign_id)
                )
            await asyncio.shield(self._chores[campaign_id])

    def refit_in_background(self, desk: Desk) -> None:
        """Unless it can wait, and the worker has no time for it. Bids go on from the old model meanwhile."""
        now = time.monotonic()
        if now < desk.refit_not_before or desk.stored.id in self._chores:
            return
        if not desk.is_falling_behind():
            is_tired = now < self._rested_at - REFIT_BURST_S / REFIT_SHARE
            if len(self._chores) >= CHORES_AT_ONCE or (is_tired and desk.model_number):
                return
        self._start(desk.stored.id, self._refit(desk, give_way=True))

    def drop(self, campaign_id: str) -> None:
        if desk := self._desks.pop(campaign_id, None):
            desk.outdated = True

    def drop_idle(self) -> None:
        oldest = time.monotonic() - IDLE_S
        for campaign_id in [name for name, desk in self._desks.items() if desk.heard_at < oldest]:
            self.drop(campaign_id)

    async def close(self) -> None:
        await asyncio.gather(*self._chores.values(), return_exceptions=True)
        self._thread.shutdown()

    def _start(self, campaign_id: str, chore: Coroutine[None, None, None]) -> None:
        async def run() -> None:
            try:
                await chore
            except UnknownCampaign:
                self.drop(campaign_id)
                raise
            finally:
                del self._chores[campaign_id]

        task = self._chores[campaign_id] = asyncio.create_task(run())
        task.add_done_callback(_log_surprise)

    async def _load(self, campaign_id: str) -> None:
        self._desks[campaign_id] = Desk(await self._campaigns.read_model(campaign_id), self._store.clock)

    async def _refit(self, desk: Desk, give_way: bool) -> None:
        stored = desk.stored
        if desk.model_number != desk.books.model:
            return await self._load(stored.id)
        study = await lessons.study(self._store, stored, give_way)
        if study is None:
            desk.refit_not_before = time.monotonic() + GIVE_WAY_S
            return None
        if study.stamp != stored.terms.stamp or study.books.model != desk.model_number:
            return await self._load(stored.id)
        desk.hear(study.books)
        if not desk.is_due():
            return None
        standing = desk.standing(study.books, study.books.now / 1000)
        learn = partial(_learn, desk, study, standing)
        model, memory, seconds = await asyncio.get_running_loop().run_in_executor(self._thread, learn)
        if give_way:
            now = time.monotonic()
            self._rested_at = (
                min(max(self._rested_at, now), now + REFIT_BURST_S / REFIT_SHARE) + seconds / REFIT_SHARE
            )
        books = await lessons.save(self._store, stored.id, study, model, memory)
        return desk.adopt(model, books) if books else await self._load(stored.id)


def _learn(desk: Desk, study: lessons.Study, standing: Standing) -> tuple[bytes, bytes, float]:
    """The packed model and memory, and the processor time that they took."""
    started = time.thread_time()
    rng = np.random.default_rng([desk.seed, int(study.books.model)])
    try:
        lesson = desk.policy.learn(arrays.unpack(b"".join(study.pages)), study.evidence, standing, rng)
    except Exception:
        # Evidence that cannot be learned from must not stop a campaign for good. The books are untouched.
        log.exception("a refit failed; the campaign learns prices anew", extra={"campaign": desk.stored.id})
        read = study.books._replace(seen_read=study.books.seen)
        nothing = wire.evidence_in(b"", b"", read, desk.stored.price)
        lesson = POLICIES[desk.config.policy](desk.config, {}).learn({}, nothing, standing, rng)
    return arrays.pack(lesson.model), arrays.pack(lesson.memory), time.thread_time() - started


def _log_surprise(task: asyncio.Task[None]) -> None:
    error = None if task.cancelled() else task.exception()
    if error and not isinstance(error, Refusal):
        log.error("cannot bring a campaign up to date", exc_info=error)
