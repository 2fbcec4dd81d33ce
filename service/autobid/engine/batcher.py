"""Shares round trips: whatever arrives while one is under way goes together in the next."""

import asyncio
import time
from collections import deque
from collections.abc import Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from autobid import limits
from autobid.engine.cached_campaign import CachedCampaign
from autobid.errors import Refusal, StoreUnavailable
from autobid.store import wire
from autobid.store.connection import Store
from autobid.store.scripts import Script

Item = TypeVar("Item")
Result = TypeVar("Result")

CAMPAIGNS_A_ROUND_TRIP = 40  # the store then works on one load while the worker answers the last


class LedgerCall(Protocol[Item, Result]):
    """One kind of call to the ledger."""

    script: Script

    def keys(self, campaigns: list[CachedCampaign]) -> list[str]: ...

    def requests(
        self, loads: Sequence[tuple[CachedCampaign, list[Item]]], seconds_left: float
    ) -> list[bytes | Exception | None]:
        """Each campaign's argument, for some or all of its items; None if it is not ready; or its fault."""

    def results(self, cached: CachedCampaign, items: list[Item], reply: bytes) -> list[Result | Refusal]:
        """One for each item that the script dealt with."""


class _Job(NamedTuple, Generic[Item, Result]):
    cached: CachedCampaign
    items: Sequence[Item]
    deadline: float
    done: asyncio.Future[list[Result | Refusal]]


class Batcher(Generic[Item, Result]):
    """A single server has one queue. A cluster has one for each campaign, as a script stays in one slot."""

    def __init__(self, store: Store, call: LedgerCall[Item, Result]) -> None:
        self._store, self._call = store, call
        self._queues: dict[str, deque[_Job[Item, Result]]] = {}
        self._drivers: set[asyncio.Task[None]] = set()
        self._loop = asyncio.get_running_loop()

    def submit(self, cached: CachedCampaign, items: Sequence[Item]) -> asyncio.Future[list[Result | Refusal]]:
        """Results for the first items. For the rest, bring the campaign up to date and submit again."""
        slot = cached.key if self._store.is_sharded else ""
        queue = self._queues.get(slot)
        if queue is None:
            queue = self._queues[slot] = deque()
            driver = self._loop.create_task(self._drive(slot, queue))
            self._drivers.add(driver)
            driver.add_done_callback(self._drivers.discard)
        done = self._loop.create_future()
        queue.append(_Job(cached, items, time.monotonic() + self._store.timeout, done))
        return done

    async def _drive(self, slot: str, queue: deque[_Job[Item, Result]]) -> None:
        try:
            while queue:
                jobs = _next_load(queue)
                try:
                    await self._round_trip(jobs)
                except Exception as error:
                    if isinstance(error, StoreUnavailable):  # those behind would only wait to hear the same
                        jobs += queue
                        queue.clear()
                    _fail(jobs, error)
        finally:
            del self._queues[slot]

    async def _round_trip(self, jobs: list[_Job[Item, Result]]) -> None:
        deadline, call = jobs[0].deadline, self._call
        seconds_left = deadline - time.monotonic()
        by_campaign: dict[CachedCampaign, list[_Job[Item, Result]]] = {}
        for job in jobs:
            by_campaign.setdefault(job.cached, []).append(job)
        loads = [
            (cached, [item for job in group for item in job.items]) for cached, group in by_campaign.items()
        ]
        sent, requests = [], []
        for (cached, items), request in zip(loads, call.requests(loads, seconds_left), strict=True):
            if isinstance(request, bytes):
                sent.append((cached, by_campaign[cached], items))
                requests.append(request)
            elif request:
                _fail(by_campaign[cached], request)
            else:
                _share(by_campaign[cached], [])
        if not sent:
            return
        replies = await self._store.run(
            call.script, call.keys([cached for cached, _, _ in sent]), requests, deadline
        )
        for (cached, group, items), reply in zip(sent, replies, strict=True):
            if reply[0] in (wire.Verdict.DONE, wire.Verdict.BEHIND):
                cached.hear(wire.books_in(reply, 1))
                _share(group, call.results(cached, items, reply))
            else:
                cached.outdated = True
                _share(group, [])


def _next_load(queue: deque[_Job[Item, Result]]) -> list[_Job[Item, Result]]:
    jobs = [queue.popleft()]
    room, campaigns = limits.BATCH_ITEMS - len(jobs[0].items), {jobs[0].cached}
    while queue and len(campaigns) < CAMPAIGNS_A_ROUND_TRIP and (room := room - len(queue[0].items)) >= 0:
        jobs.append(queue.popleft())
        campaigns.add(jobs[-1].cached)
    return jobs


def _share(jobs: list[_Job[Item, Result]], results: list[Result | Refusal]) -> None:
    start = 0
    for job in jobs:
        end = start + len(job.items)
        if not job.done.done():  # its caller may have been cancelled
            job.done.set_result(results[start:end])
        start = end


def _fail(jobs: list[_Job[Item, Result]], error: Exception) -> None:
    for job in jobs:
        if not job.done.done():
            job.done.set_exception(error)
