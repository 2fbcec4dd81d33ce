"""Shares round trips: whatever arrives while one is under way goes together in the next."""

import asyncio
import time
from collections import deque
from collections.abc import Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from autobid import limits
from autobid.engine.desk import Desk
from autobid.errors import Refusal, StoreUnavailable
from autobid.store import wire
from autobid.store.connection import Store
from autobid.store.scripts import Script

Item = TypeVar("Item")
Result = TypeVar("Result")

CAMPAIGNS_A_TRIP = 24  # the store then works on one load while the worker answers the last


class Errand(Protocol[Item, Result]):
    """One kind of call to the ledger."""

    script: Script

    def request(self, desk: Desk, items: list[Item], seconds_left: float) -> bytes | None:
        """The script's argument for some or all of the items, or None if the desk is not ready."""

    def results(self, desk: Desk, items: list[Item], reply: bytes) -> list[Result | Refusal]:
        """One for each item that the script dealt with."""


class _Job(NamedTuple, Generic[Item, Result]):
    desk: Desk
    items: Sequence[Item]
    deadline: float
    done: asyncio.Future[list[Result | Refusal]]


class Lanes(Generic[Item, Result]):
    """A single server has one lane. A cluster has one for each campaign, as a script stays in one slot."""

    def __init__(self, store: Store, errand: Errand[Item, Result]) -> None:
        self._store, self._errand = store, errand
        self._queues: dict[str, deque[_Job[Item, Result]]] = {}
        self._drivers: set[asyncio.Task[None]] = set()
        self._loop = asyncio.get_running_loop()

    def submit(self, desk: Desk, items: Sequence[Item]) -> asyncio.Future[list[Result | Refusal]]:
        """Results for the first items. For the rest, bring the desk up to date and submit again."""
        lane = desk.key if self._store.is_cluster else ""
        queue = self._queues.get(lane)
        if queue is None:
            queue = self._queues[lane] = deque()
            driver = self._loop.create_task(self._drive(lane, queue))
            self._drivers.add(driver)
            driver.add_done_callback(self._drivers.discard)
        done = self._loop.create_future()
        queue.append(_Job(desk, items, time.monotonic() + self._store.timeout, done))
        return done

    async def _drive(self, lane: str, queue: deque[_Job[Item, Result]]) -> None:
        try:
            while queue:
                jobs = _next_load(queue)
                try:
                    await self._trip(jobs)
                except Exception as error:
                    if isinstance(error, StoreUnavailable):  # those behind would only wait to hear the same
                        jobs += queue
                        queue.clear()
                    _fail(jobs, error)
        finally:
            del self._queues[lane]

    async def _trip(self, jobs: list[_Job[Item, Result]]) -> None:
        deadline, errand = jobs[0].deadline, self._errand
        seconds_left = deadline - time.monotonic()
        by_desk: dict[Desk, list[_Job[Item, Result]]] = {}
        for job in jobs:
            by_desk.setdefault(job.desk, []).append(job)
        sent, requests = [], []
        for desk, group in by_desk.items():
            items = [item for job in group for item in job.items]
            try:
                request = errand.request(desk, items, seconds_left)
            except Exception as error:  # a fault in one campaign must not fail those that share its trip
                _fail(group, error)
                continue
            if request:
                sent.append((desk, group, items))
                requests.append(request)
            else:
                _share(group, [])
        if not sent:
            return
        replies = await self._store.run(errand.script, [desk.key for desk, _, _ in sent], requests, deadline)
        for (desk, group, items), reply in zip(sent, replies, strict=True):
            if reply[0] in (wire.Verdict.DONE, wire.Verdict.BEHIND):
                desk.hear(wire.books_in(reply, 1))
                _share(group, errand.results(desk, items, reply))
            else:
                desk.outdated = True
                _share(group, [])


def _next_load(queue: deque[_Job[Item, Result]]) -> list[_Job[Item, Result]]:
    jobs = [queue.popleft()]
    room, desks = limits.BATCH_ITEMS - len(jobs[0].items), {jobs[0].desk}
    while queue and len(desks) < CAMPAIGNS_A_TRIP and (room := room - len(queue[0].items)) >= 0:
        jobs.append(queue.popleft())
        desks.add(jobs[-1].desk)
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
