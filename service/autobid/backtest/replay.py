"""Plays a market against the engine, or against a service that stands in for it."""

import asyncio
import math
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import aclosing, asynccontextmanager
from itertools import pairwise
from typing import Any, Literal, Protocol, TypeVar

import numpy as np

from autobid import limits
from autobid.arrays import FloatArray
from autobid.auction import Answer, Ask, Receipt, Report
from autobid.auction_log.market import Market
from autobid.campaign import CampaignConfig
from autobid.engine import Engine
from autobid.errors import Refusal
from autobid.store.connection import Store
from autobid.store.embedded import scratch_server

Feedback = Literal["full", "bandit", "wins", "silent"]
Item = TypeVar("Item")
Result = TypeVar("Result")


class Bidder(Protocol):
    async def create(self, campaign_id: str, config: CampaignConfig, /) -> object: ...
    async def bid(self, asks: Sequence[Ask]) -> list[Answer | Refusal]: ...
    async def feedback(self, reports: Sequence[Report]) -> list[Receipt | Refusal]: ...


@asynccontextmanager
async def scratch_engine(clock: Callable[[], float] | None = None) -> AsyncIterator[Engine]:
    """The service's own engine and ledger, on a store that keeps nothing."""
    with scratch_server() as url:
        async with aclosing(Engine(Store(url, timeout=600, clock=clock))) as engine:
            yield engine


def config_for(market: Market, **settings: Any) -> CampaignConfig:
    usual: dict[str, Any] = {"max_bid": market.max_bid, "horizon": len(market)}
    if settings.get("policy") == "known_prices":
        usual["price_distribution"] = market.price_distribution(2_000, (usual | settings)["max_bid"])
    return CampaignConfig.of(**usual | settings)


async def replay(
    bidder: Bidder,
    campaign_id: str,
    market: Market,
    feedback: Feedback,
    delay: int,
    advance: Callable[[int], None] = lambda auctions: None,
    rate: float | None = None,
    prefix: str = "",
    before: Callable[[int], None] = lambda row: None,
    breaks: Sequence[int] = (),
) -> FloatArray:
    """Bids `delay` auctions, reports them, and so on. Returns the bids, with NaN for none.

    `before` is told the first row of each round, and a new round also starts at each of `breaks`, by
    when all is reported. Silent feedback has shorter rounds, so that every win is nearly `delay` late.
    """
    bids, started = np.empty(len(market)), time.monotonic()
    step, stops = max(delay // 4, 1) if feedback == "silent" else delay, {*breaks, len(market)}
    waiting: deque[tuple[int, Report]] = deque()  # each with the row by which it is due
    for start, end in pairwise(sorted({*range(0, len(market), step), *stops})):
        before(start)
        rows = slice(start, end)
        asks = _asks(campaign_id, market, rows, prefix)
        answers = await _in_batches(bidder.bid, asks)
        bids[rows] = [math.nan if answer["bid"] is None else answer["bid"] for answer in answers]
        wins, prices = (bids[rows] >= market.price[rows]).tolist(), market.competing_bid[rows].tolist()
        for answer, won, price in zip(answers, wins, prices, strict=True):
            if won or feedback != "silent":
                told = price == price and (feedback == "full" or (feedback == "wins" and won))
                report: Report = {
                    "campaign_id": campaign_id,
                    "auction_id": answer["auction_id"],
                    "won": won,
                    "competing_bid": price if told else None,
                }
                waiting.append((start + delay, report))
        if rate:
            await asyncio.sleep(started + end / rate - time.monotonic())
        reports = []
        while waiting and (end in stops or waiting[0][0] < end + step):
            reports.append(waiting.popleft()[1])
        await _in_batches(bidder.feedback, reports)
        advance(len(asks))
    return bids


def _asks(campaign_id: str, market: Market, rows: slice, prefix: str) -> list[Ask]:
    asks: list[Ask] = [
        {"campaign_id": campaign_id, "auction_id": f"{prefix}{row}", "value": value}
        for row, value in enumerate(market.value[rows].tolist(), rows.start)
    ]
    if market.floor is not None:
        for ask, floor in zip(asks, market.floor[rows].tolist(), strict=True):
            ask["floor"] = floor
    if market.segment is not None:
        for ask, place in zip(asks, market.segment[rows].tolist(), strict=True):
            ask["segment"] = market.segment_names[place]
    if market.features:
        for row, ask in enumerate(asks, rows.start):
            ask["features"] = market.features_at(row)
    return asks


async def _in_batches(
    call: Callable[[Sequence[Item]], Awaitable[list[Result | Refusal]]], items: list[Item]
) -> list[Result]:
    results = []
    for start in range(0, len(items), limits.BATCH_ITEMS):
        for result in await call(items[start : start + limits.BATCH_ITEMS]):
            if isinstance(result, Refusal):
                raise result
            results.append(result)
    return results
