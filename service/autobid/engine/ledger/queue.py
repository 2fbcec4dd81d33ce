"""Shares round trips: whatever arrives while one is under way goes together in the next."""

import asyncio
import time
from collections import deque
from collections.abc import Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from autobid.engine.cache.caches import Caches
from autobid.engine.cache.campaign import CachedCampaign
from autobid.engine.cache.load import FULL_BATCH
from autobid.schema import limits
from autobid.schema.errors import Refusal, StoreUnavailable
from autobid.store import wire
from autobid.store.redis.connection import Script, Store
from autobid.tasks import Tasks

Item = TypeVar("Item")
Result = TypeVar("Result")

CAMPAIGNS_A_ROUND_TRIP = 40  # the store then works on one batch while the worker answers the last


class Codec(Protocol[Item, Result]):
    """One kind of call to the ledger."""

    script: Script
    linger_ms: int

    def is_ready(self, cached: CachedCampaign) -> bool: ...

    def keys(self, campaigns: list[CachedCampaign]) -> list[str]: ...

    def encode(
        self, batch: dict[CachedCampaign, list[Item]], seconds_left: float
    ) -> dict[CachedCampaign, bytes | Exception]:
        """Return the argument, or the fault, of each campaign that is ready. It may omit the last items."""

    def decode(self, cached: CachedCampaign, items: list[Item], reply: bytes) -> list[Result | Refusal]:
        """Return a result for each item that the script dealt with."""


class _Job(NamedTuple, Generic[Item, Result]):
    cached: CachedCampaign
    items: Sequence[Item]
    deadline: float
    done: asyncio.Future[list[Result | Refusal]]


class LedgerQueue(Generic[Item, Result]):
    """A single server has one queue. Shards have one for each campaign, as a script stays in one slot."""

    def __init__(self, store: Store, caches: Caches, codec: Codec[Item, Result]) -> None:
        self.codec = codec
        self._store = store
        self._caches = caches
        self._queues: dict[str, deque[_Job[Item, Result]]] = {}
        self._tasks = Tasks("calling the ledger")
        self._loop = asyncio.get_running_loop()

    def submit(self, cached: CachedCampaign, items: Sequence[Item]) -> asyncio.Future[list[Result | Refusal]]:
        """Promise results for the first items. For the rest, refresh the campaign and submit again."""
        name = cached.key if self._store.is_sharded else ""
        if name not in self._queues:
            self._queues[name] = deque()
            self._tasks.start(self._drain(name))
        done = self._loop.create_future()
        self._queues[name].append(_Job(cached, items, time.monotonic() + self._store.timeout, done))
        return done

    async def close(self) -> None:
        await self._tasks.wait()

    async def _drain(self, name: str) -> None:
        queue = self._queues[name]
        try:
            while queue:
                await self._caches.load.linger(lambda: _waiting(queue), self.codec.linger_ms)
                jobs = _next_jobs(queue)
                try:
                    await self._round_trip(jobs)
                except StoreUnavailable as refusal:  # those behind would only wait to hear the same
                    _fail([*jobs, *queue], refusal)
                    queue.clear()
                except Exception as fault:
                    _fail(jobs, fault)
        finally:
            del self._queues[name]

    async def _round_trip(self, jobs: list[_Job[Item, Result]]) -> None:
        jobs_of: dict[CachedCampaign, list[_Job[Item, Result]]] = {}
        items_of: dict[CachedCampaign, list[Item]] = {}
        for job in jobs:
            jobs_of.setdefault(job.cached, []).append(job)
            items_of.setdefault(job.cached, []).extend(job.items)

        deadline = jobs[0].deadline
        encoded = self.codec.encode(items_of, deadline - time.monotonic())
        arguments: dict[CachedCampaign, bytes] = {}
        for cached, its_jobs in jobs_of.items():
            argument = encoded.get(cached)
            if isinstance(argument, bytes):
                arguments[cached] = argument
            elif argument:
                _fail(its_jobs, argument)
            else:
                _share(its_jobs, [])
        if not arguments:
            return

        keys = self.codec.keys(list(arguments))
        replies = await self._store.run(self.codec.script, keys, list(arguments.values()), deadline)
        for cached, reply in zip(arguments, replies, strict=True):
            if reply[0] in (wire.Verdict.DONE, wire.Verdict.BEHIND):
                cached.hear(wire.books_in(reply, 1))
                _share(jobs_of[cached], self.codec.decode(cached, items_of[cached], reply))
            else:  # the settings have CHANGED, the campaign is MISSING, or it has an OTHER_FORMAT
                self._caches.invalidate(cached)
                _share(jobs_of[cached], [])


def _waiting(queue: deque[_Job[Item, Result]]) -> int:
    """A job of several items is a batch already."""
    return len(queue) if len(queue[-1].items) == 1 else FULL_BATCH


def _next_jobs(queue: deque[_Job[Item, Result]]) -> list[_Job[Item, Result]]:
    jobs = [queue.popleft()]
    campaigns, items = {jobs[0].cached}, len(jobs[0].items)
    while queue and len(campaigns) < CAMPAIGNS_A_ROUND_TRIP:
        items += len(queue[0].items)
        if items > limits.BATCH_ITEMS:
            break
        campaigns.add(queue[0].cached)
        jobs.append(queue.popleft())
    return jobs


def _share(jobs: list[_Job[Item, Result]], results: list[Result | Refusal]) -> None:
    start = 0
    for job in jobs:
        end = start + len(job.items)
        if not job.done.done():  # its caller may have been cancelled
            job.done.set_result(results[start:end])
        start = end


def _fail(jobs: list[_Job[Item, Result]], fault: Exception) -> None:
    for job in jobs:
        if not job.done.done():
            job.done.set_exception(fault)
