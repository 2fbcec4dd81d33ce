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

from autobid.arrays import FloatArray
from autobid.auction_log.market import Market
from autobid.engine import Engine
from autobid.schema import limits
from autobid.schema.auction import Answer, BidQuery, Receipt, Report
from autobid.schema.campaign import CampaignConfig
from autobid.schema.errors import Refusal
from autobid.store.embedded import scratch_server
from autobid.store.redis.connection import Store

Feedback = Literal["full", "bandit", "wins", "silent"]
Item = TypeVar("Item")
Result = TypeVar("Result")


class Bidder(Protocol):
    def bid(self, queries: Sequence[BidQuery], /) -> Awaitable[list[Answer | Refusal]]: ...
    def feedback(self, reports: Sequence[Report], /) -> Awaitable[list[Receipt | Refusal]]: ...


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
    after: Callable[[int], None] = lambda row: None,
) -> FloatArray:
    """Bids `delay` auctions, reports them, and so on. Returns the bids, with NaN for none.

    `before` is told the first row of each round, and `after` the last, ahead of its reports. A new round
    also starts at each of `breaks`, by when all is reported. Silent feedback has shorter rounds, so that
    every win is nearly `delay` late.
    """
    bids, started = np.empty(len(market)), time.monotonic()
    step, stops = max(delay // 4, 1) if feedback == "silent" else delay, {*breaks, len(market)}
    waiting: deque[tuple[int, Report]] = deque()  # each with the row by which it is due
    for start, end in pairwise(sorted({*range(0, len(market), step), *stops})):
        before(start)
        rows = slice(start, end)
        queries = _queries(campaign_id, market, rows, prefix)
        answers = await _in_batches(bidder.bid, queries)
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
        after(end - 1)
        reports = []
        while waiting and (end in stops or waiting[0][0] < end + step):
            reports.append(waiting.popleft()[1])
        await _in_batches(bidder.feedback, reports)
        advance(len(queries))
    return bids


def _queries(campaign_id: str, market: Market, rows: slice, prefix: str) -> list[BidQuery]:
    queries: list[BidQuery] = [
        {"campaign_id": campaign_id, "auction_id": f"{prefix}{row}", "value": value}
        for row, value in enumerate(market.value[rows].tolist(), rows.start)
    ]
    if market.floor is not None:
        for query, floor in zip(queries, market.floor[rows].tolist(), strict=True):
            query["floor"] = floor
    if market.segment is not None:
        for query, place in zip(queries, market.segment[rows].tolist(), strict=True):
            query["segment"] = market.segment_names[place]
    if market.users:
        for query, place in zip(queries, market.users.places[rows].tolist(), strict=True):
            query["user"] = market.users.labels[place]
    if market.features:
        for row, query in enumerate(queries, rows.start):
            query["features"] = market.features_at(row)
    return queries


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
