"""Counts the impressions that never reach a campaign's ledger, and adds them to the store now and then.

A crash loses the last second's. They explain why a campaign does not win, and no money depends on them.
"""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from autobid.errors import StoreUnavailable
from autobid.store.campaigns import Campaigns

EVERY_S, CAMPAIGNS_A_SECOND = 1.0, 250  # with more campaigns it is less often
AT_ONCE = 50


def places_in(campaigns: int) -> Iterator[int]:
    """A set of campaigns is a whole number with a bit for each."""
    while campaigns:
        lowest = campaigns & -campaigns
        yield lowest.bit_length() - 1
        campaigns ^= lowest


class Tally:
    def __init__(self, campaigns: Campaigns) -> None:
        self._campaigns = campaigns
        self._counts: dict[str, Counter[str]] = defaultdict(Counter)  # by reason and campaign
        self._sets: dict[int, tuple[tuple[str, ...], Counter[tuple[str, int]]]] = {}  # by the id of the ids
        self._timer: asyncio.TimerHandle | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._pause = EVERY_S

    def add(self, by_reason: Mapping[str, Sequence[str]]) -> None:
        """One for each campaign in each list."""
        self._flush_later()
        for reason, ids in by_reason.items():
            self._counts[reason].update(ids)

    def add_each(self, ids: tuple[str, ...], by_reason: Mapping[Any, int]) -> None:
        """One for each campaign in each set, at a cost that does not grow with the sets."""
        self._flush_later()
        if id(ids) not in self._sets:
            self._sets[id(ids)] = ids, Counter()
        self._sets[id(ids)][1].update(by_reason.items())

    async def flush_if_small(self) -> None:
        """So that one who tries a request and then reads the state finds it there."""
        sizes = [*map(len, self._counts.values()), sum(len(ids) for ids, _ in self._sets.values())]
        if self._timer and max(sizes) <= 2 * AT_ONCE:
            await self.flush()

    async def flush(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._flush_soon()
        if self._tasks:
            await asyncio.wait(self._tasks)

    def _flush_later(self) -> None:
        self._timer = self._timer or asyncio.get_running_loop().call_later(self._pause, self._flush_soon)

    def _flush_soon(self) -> None:
        counts: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
        for reason, by_campaign in self._counts.items():
            for name, times in by_campaign.items():
                counts[name][reason] = times
        sets = self._sets
        self._counts, self._sets, self._timer = defaultdict(Counter), {}, None
        for ids, seen in sets.values():
            totals: dict[str, Any] = defaultdict(int)
            for (reason, campaigns), times in seen.items():
                bits = np.frombuffer(campaigns.to_bytes(len(ids) // 8 + 1, "little"), np.uint8)
                totals[reason] += np.unpackbits(bits, bitorder="little") * np.int32(times)
            for reason, total in totals.items():
                for place in np.flatnonzero(total).tolist():
                    counts[ids[place]][reason] += int(total[place])
        self._pause = max(EVERY_S, len(counts) / CAMPAIGNS_A_SECOND)
        task = asyncio.create_task(self._write(counts))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _write(self, counts: Mapping[str, Mapping[str, int]]) -> None:
        entries = iter(counts.items())
        while some := dict(islice(entries, AT_ONCE)):
            with suppress(StoreUnavailable):
                await self._campaigns.count(some)
