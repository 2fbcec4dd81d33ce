"""Keeps models current: sends observations to their logs, refits, and fetches other workers' fits."""

import asyncio
import logging
import time
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from autobid.engine.cached_model import FULL_BYTES, CachedModel
from autobid.engine.learner import Learner
from autobid.engine.load import Load
from autobid.errors import Refusal, StoreUnavailable
from autobid.policies.base import Fit, Policy, Traffic, TrainingData
from autobid.store import packing
from autobid.store.fits import NO_LIMIT, Gone, Snapshot
from autobid.store.observations import Entry, entries_in, observations_in

log = logging.getLogger(__name__)

# Refits that can wait take this share of a worker's time, after a first burst.
REFIT_SHARE, REFIT_BURST_S = 0.1, 3.0
# While callers wait, models of more auctions than this get a smaller share. Between refits it only stores.
OLD, BUSY_SHARE = 50_000, 0.04
REFITS_AT_ONCE = 3  # so that a refit which cannot wait never queues behind many that can
GIVE_WAY_S = 0.05  # before asking again whether another worker's refit is done
FLUSH_S = 1.5  # the longest that an observation stays in a worker


class Trainer:
    def __init__(self, load: Load) -> None:
        self.load = load
        self._refits: dict[CachedModel, asyncio.Task[None]] = {}
        self._unflushed: dict[CachedModel, Learner] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._thread = ThreadPoolExecutor(1, "refit")
        self._rested_at = 0.0  # when the refits so far will have been made up for
        self._busy_until = 0.0

    def observed(self, learner: Learner) -> None:
        """To be called after adding to a model's buffer. No bid waits for what follows."""
        model = learner.model
        self._unflushed[model], model.context = learner, learner.context
        if learner.exact:  # the engine flushes, and waits for it
            return
        if model.is_full() and not model.flushing:
            self._flush_soon(model)
        elif not model.flush_timer:
            model.flush_timer = asyncio.get_running_loop().call_later(FLUSH_S, self._flush_soon, model)

    async def flush(self, model: CachedModel) -> None:
        """What cannot be sent is lost, which costs a little learning and no money."""
        if model.flush_timer:
            model.flush_timer.cancel()
        learner, model.flush_timer = self._unflushed.pop(model, None), None
        if learner and (entry := model.take_entry(learner.policy.sampling, may_sample=not learner.exact)):
            with suppress(StoreUnavailable):
                await self.append(model, entry, NO_LIMIT if learner.exact else FULL_BYTES)
                if learner.exact and model.is_behind():  # reports alone must not fill the log
                    await self.catch_up(learner)
            if not learner.exact and learner.wants_refit():
                self._refit_in_background(learner)

    async def append(self, model: CachedModel, entry: Entry, most_bytes: int = NO_LIMIT) -> None:
        auctions = max(entry.context.traffic, len(entry.auctions))
        try:
            model.hear(await model.fits.append(entry.packed(), auctions, len(entry.outcomes), most_bytes))
        except Gone:
            model.is_gone = True

    async def catch_up(self, learner: Learner) -> None:
        """Waits for one step: a fetch, or a refit."""
        await asyncio.shield(self._refits.get(learner.model) or self._start_refit(learner, give_way=False))

    async def close(self) -> None:
        for model in list(self._unflushed):
            self._flush_soon(model)
        while self._tasks:
            await asyncio.wait(self._tasks)
        self._thread.shutdown()

    def _flush_soon(self, model: CachedModel) -> None:
        task = model.flushing = self._start(self.flush(model))
        task.add_done_callback(lambda _: setattr(model, "flushing", None))

    def _refit_in_background(self, learner: Learner) -> None:
        """Unless it can wait, and the worker has no time for it. Bids go on from the old model meanwhile."""
        now, model = time.monotonic(), learner.model
        if now < model.refit_not_before or model in self._refits:
            return
        is_tired = model.number and now < self._rested_at - REFIT_BURST_S / REFIT_SHARE
        if model.is_behind() or not (
            is_tired or self._is_too_busy(model) or len(self._refits) >= REFITS_AT_ONCE
        ):
            self._start_refit(learner, give_way=True)

    def _is_too_busy(self, model: CachedModel) -> bool:
        return (
            self.load.is_high() and model.learning.auctions_read > OLD and time.monotonic() < self._busy_until
        )

    def _start_refit(self, learner: Learner, give_way: bool) -> asyncio.Task[None]:
        async def run() -> None:
            try:
                await self._refit(learner, give_way)
            except Gone:
                learner.model.is_gone = True
            finally:
                del self._refits[learner.model]

        task = self._refits[learner.model] = self._start(run())
        return task

    def _start(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._finish)
        return task

    def _finish(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        error = None if task.cancelled() else task.exception()
        if error and not isinstance(error, Refusal):
            log.error("cannot bring a model up to date", exc_info=error)

    async def _refit(self, learner: Learner, give_way: bool) -> None:
        model = learner.model
        if model.must_sync or model.number != model.learning.model:
            return await _fetch(model)
        snapshot = await model.fits.snapshot(give_way)
        if snapshot is None:
            model.refit_not_before = time.monotonic() + GIVE_WAY_S
            return None
        model.learning = snapshot.learning
        if snapshot.learning.model != model.number:
            return model.adopt(snapshot.learning, snapshot.model)
        if not learner.wants_refit():
            return None
        store_only = give_way and self._is_too_busy(model)
        arguments = learner.policy, snapshot, learner.empty_entry(), learner.turns, learner.seed, store_only
        fitted, state, seconds = await asyncio.get_running_loop().run_in_executor(
            self._thread, _learn, *arguments
        )
        if give_way and not store_only:
            now = time.monotonic()
            self._busy_until = now + seconds / BUSY_SHARE
            self._rested_at = (
                min(max(self._rested_at, now), now + REFIT_BURST_S / REFIT_SHARE) + seconds / REFIT_SHARE
            )
        learning = await model.fits.save(snapshot, fitted, state)
        return model.adopt(learning, fitted) if learning else await _fetch(model)


async def _fetch(model: CachedModel) -> None:
    learning, newer = await model.fits.latest(model.number)
    model.learning, model.must_sync = learning, False
    if newer is not None:
        model.adopt(learning, newer)


def _learn(
    policy: Policy, snapshot: Snapshot, empty: Entry, turns: int, seed: int, store_only: bool
) -> tuple[bytes, bytes, float]:
    """The packed model and state, and the processor time that they took."""
    started, rng = time.thread_time(), np.random.default_rng([seed, int(snapshot.learning.model)])

    def learn(model: bytes, state: bytes, entries: list[Entry]) -> Fit:
        contexts = [entry.context for entry in entries]
        traffic = Traffic(*np.array([(context.time, context.traffic) for context in contexts]).T)
        hold_prices = contexts[-1].slack_hold_price, contexts[-1].budget_hold_price
        data = TrainingData(
            observations_in(entries, snapshot.learning.now / 1000), traffic, hold_prices, turns, store_only
        )
        return policy.learn(packing.unpack(model), packing.unpack(state), data, rng)

    try:
        fit = learn(snapshot.model, b"".join(snapshot.pages), [*entries_in(snapshot.log), empty])
    except Exception:
        # Data that cannot be learned from must not stop a campaign for good. The books are untouched.
        log.exception("a refit failed; prices are learned anew")
        fit = learn(b"", b"", [empty])
    return packing.pack(fit.model), packing.pack(fit.state), time.thread_time() - started
