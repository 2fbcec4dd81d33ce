"""How far forecasts are from what the campaign then wins. Rewrites the table in docs/measurements.md."""

import asyncio
import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from autobid.backtest import synthetic
from autobid.backtest.replay import replay, scratch_engine
from autobid.schema.campaign import CampaignConfig
from autobid.schema.changes import CampaignChange
from autobid.schema.insight import WhatIf
from load_tests.compare import DELAY, SEED, TARGET
from load_tests.figures import publish

AUCTIONS, TIMES = 15_000, (1, 1.4, 0.7)


async def errors(name, feedback):
    """It trains at the usual target, forecasts all three, and then plays each in turn."""
    market = synthetic.market(name, AUCTIONS * (1 + len(TIMES)), SEED, TARGET)
    past, *futures = (
        market.part(slice(start, start + AUCTIONS)) for start in range(0, len(market), AUCTIONS)
    )
    targets, found = [TARGET * times for times in TIMES], []
    async with scratch_engine() as engine:
        await engine.admin.create("c", CampaignConfig(target_roi=TARGET, max_bid=market.max_bid, seed=SEED))
        await replay(engine, "c", past, feedback, DELAY)
        told = [(await engine.insight.forecast("c", WhatIf(target))).per_1000_auctions for target in targets]
        for target, figures, future in zip(targets, told, futures, strict=True):
            await engine.admin.change("c", CampaignChange(target_roi=target))
            bids = await replay(engine, "c", future, feedback, DELAY, prefix=f"{target}-")
            spend = 1_000 * np.where(future.wins(bids), bids, 0).mean()
            found.append(f"{100 * (figures.spend / spend - 1):+.0f}" if figures else "none")
    return found


def run(case):
    return asyncio.run(errors(*case))


def main():
    with ProcessPoolExecutor() as pool:
        runs = list(pool.map(run, itertools.product(synthetic.MARKETS, ("full", "bandit"))))
    rows = [
        [name, ", ".join(told), ", ".join(untold)]
        for name, told, untold in zip(synthetic.MARKETS, runs[::2], runs[1::2], strict=True)
    ]
    publish("forecast", [["market", "prices told", "win or loss"], *rows])


if __name__ == "__main__":
    main()
