"""Takes items of any campaigns to their ledgers, and loads or refreshes each campaign that needs it."""

import asyncio
from collections.abc import Sequence
from typing import Generic, TypeVar

from autobid.engine.cache.caches import Caches
from autobid.engine.learning.trainer import Trainer
from autobid.engine.ledger.queue import LedgerQueue
from autobid.schema.errors import Refusal
from autobid.schema.opportunity import Opportunity, Outcome

Item = TypeVar("Item", Opportunity, Outcome)
Result = TypeVar("Result")


class Dispatcher(Generic[Item, Result]):
    def __init__(self, queue: LedgerQueue[Item, Result], caches: Caches, trainer: Trainer) -> None:
        self.queue: LedgerQueue[Item, Result] = queue
        self._campaigns = caches.campaigns
        self._trainer = trainer

    async def send(self, items: Sequence[Item]) -> list[Result | Refusal]:
        """Return the results in the same order."""
        items_of: dict[str, list[Item]] = {}
        for item in items:
            items_of.setdefault(item.campaign_id, []).append(item)
        if len(items_of) == 1:
            return await self._send_to_one(items)

        results = await self._send_to_ready(items_of)
        unfinished = [name for name, its_items in items_of.items() if len(results[name]) < len(its_items)]
        rests = [self._send_to_one(items_of[name][len(results[name]) :]) for name in unfinished]
        for name, rest in zip(unfinished, await asyncio.gather(*rests), strict=True):
            results[name] += rest
        in_order = {name: iter(its_results) for name, its_results in results.items()}
        return [next(in_order[item.campaign_id]) for item in items]

    async def _send_to_ready(self, items_of: dict[str, list[Item]]) -> dict[str, list[Result | Refusal]]:
        """Most campaigns need one round trip and no more. This spares them a task each, which takes 10 µs."""
        submitted = {}
        for name, items in items_of.items():
            cached = self._campaigns.peek(name)
            if cached and not cached.is_repeatable:
                submitted[name] = self.queue.submit(cached, items)
        results: dict[str, list[Result | Refusal]] = {name: [] for name in items_of}
        for name, done in submitted.items():
            try:
                results[name] = await done
            except Refusal as refusal:
                results[name] = [refusal] * len(items_of[name])
        return results

    async def _send_to_one(self, items: Sequence[Item]) -> list[Result | Refusal]:
        campaign_id = items[0].campaign_id
        cached = self._campaigns.peek(campaign_id)
        results: list[Result | Refusal] = []
        try:
            while True:
                if cached:
                    results += await self.queue.submit(cached, items[len(results) :])
                if cached and cached.is_repeatable:
                    await self._trainer.flush(cached.model)
                if len(results) == len(items):
                    return results
                cached = await self._trainer.campaign_when(campaign_id, self.queue.codec.is_ready)
        except Refusal as refusal:
            return results + [refusal] * (len(items) - len(results))
