"""Counts the impressions that never reach a campaign's ledger, and adds them to the store now and then.

A crash loses the last second's. They explain why a campaign does not win, and no money depends on them.
"""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice

from autobid.bitsets import BitCounter
from autobid.schema.errors import StoreUnavailable
from autobid.store.ledger.campaigns import Campaigns
from autobid.tasks import Tasks

EVERY_S, CAMPAIGNS_A_SECOND = 1.0, 250  # with more campaigns it is less often
AT_ONCE = 50
IdsByBit = Mapping[int, str]


class Tally:
    def __init__(self, campaigns: Campaigns) -> None:
        self._campaigns = campaigns
        self._of_lists: dict[str, Counter[str]] = defaultdict(Counter)  # by reason
        self._of_sets: dict[int, tuple[IdsByBit, dict[str, BitCounter]]] = {}  # by the id() of the first
        self._timer: asyncio.TimerHandle | None = None
        self._pause = EVERY_S
        self._tasks = Tasks("writing the funnel's counts")

    def add(self, ids_by_reason: Mapping[str, Sequence[str]]) -> None:
        """Count one for each campaign in each list."""
        self._write_later()
        for reason, ids in ids_by_reason.items():
            self._of_lists[reason].update(ids)

    def add_sets(self, ids: IdsByBit, sets_by_reason: Mapping[str, int]) -> None:
        """Count one for each campaign in each set of bits. No bit may ever come to mean another campaign."""
        self._write_later()
        if id(ids) not in self._of_sets:
            self._of_sets[id(ids)] = ids, defaultdict(BitCounter)
        _, counters = self._of_sets[id(ids)]
        for reason, bits in sets_by_reason.items():
            counters[reason].add(bits)

    async def flush_if_small(self) -> None:
        """This is for one who tries a request and then reads the state, and expects to find it there."""
        in_sets = sum(len(ids) for ids, _ in self._of_sets.values())
        if self._timer and max([in_sets, *map(len, self._of_lists.values())]) <= 2 * AT_ONCE:
            await self.flush()

    async def flush(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._write_now()
        await self._tasks.wait()

    def _write_later(self) -> None:
        if not self._timer:
            self._timer = asyncio.get_running_loop().call_later(self._pause, self._write_now)

    def _write_now(self) -> None:
        counts: dict[str, Counter[str]] = defaultdict(Counter)  # by campaign and reason
        for reason, by_campaign in self._of_lists.items():
            for campaign_id, times in by_campaign.items():
                counts[campaign_id][reason] += times
        for ids, counters in self._of_sets.values():
            for reason, counter in counters.items():
                for bit, times in counter.counts().items():
                    counts[ids[bit]][reason] += times
        self._of_lists.clear()
        self._of_sets.clear()
        self._timer = None
        self._pause = max(EVERY_S, len(counts) / CAMPAIGNS_A_SECOND)
        self._tasks.start(self._write(counts))

    async def _write(self, counts: Mapping[str, Mapping[str, int]]) -> None:
        entries = iter(counts.items())
        while some := dict(islice(entries, AT_ONCE)):
            with suppress(StoreUnavailable):
                await self._campaigns.count(some)
