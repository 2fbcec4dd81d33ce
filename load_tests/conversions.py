"""The real ROI and the share of the optimum over 30 simulated days.

Rewrites the table in docs/measurements.md.
"""

import asyncio
import heapq
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from autobid.backtest import synthetic
from autobid.backtest.hindsight import Hindsight
from autobid.backtest.replay import replay
from autobid.engine import Engine
from autobid.schema.campaign import CampaignConfig
from autobid.store.redis.connection import Store
from load_tests.figures import publish
from tests.support.processes import Server

DAY, DAYS, STEPS_A_DAY, START = 86_400, 30, 6, 1.9e9
WINDOW_S, MEAN_DELAY_S, ORDER_SPREAD = 7 * DAY, DAY, 0.5


class Case(NamedTuple):
    conversions: int
    bias: tuple[float, float]  # predicted over real value, in each half
    tag_down: tuple[float, float] = (0, 0)  # days; what was missed comes at the end


CASES = {
    "50 conversions, values 1.4 times too high": Case(50, (1.4, 1.4)),
    "5,000 conversions, 1.4 times": Case(5_000, (1.4, 1.4)),
    "5,000 conversions, 0.7 times": Case(5_000, (0.7, 0.7)),
    "5,000, 0.8 times and from day 15 on 1.4": Case(5_000, (0.8, 1.4)),
    "5,000, 1.4 times, no tag on days 14 and 15": Case(5_000, (1.4, 1.4), (13, 15)),
}


class Result(NamedTuple):
    real_roi: float  # of the target, with the conversions that come after the end
    share: float  # the wins' true worth, of the optimum's
    factors: list[float]  # after each step


async def play(url, case, seed, auctions):
    market, rng, now = synthetic.market("lognormal", auctions, seed), np.random.default_rng(seed), START
    best = Hindsight(market, market.max_bid).optimum(1).value
    engine, name = Engine(Store(url, timeout=60, clock=lambda: now)), f"run-{seed}"
    settings = {"max_bid": market.max_bid, "horizon": auctions, "conversions": {"window_s": WINDOW_S}}
    await engine.admin.create(name, CampaignConfig(target_roi=1, seed=seed, **settings))
    due, earned, worth, factors, steps = [], 0.0, 0.0, [], DAYS * STEPS_A_DAY
    for step in range(steps):
        true = market.part(slice(step * auctions // steps, (step + 1) * auctions // steps))
        sent = replace(true, value=true.value * case.bias[2 * step >= steps])
        won = true.value[true.wins(await replay(engine, name, sent, "full", 100, prefix=f"{step}-"))].sum()
        worth += won
        for number in range(rng.poisson(won * case.conversions / best)):
            value = best / case.conversions * rng.lognormal(-(ORDER_SPREAD**2) / 2, ORDER_SPREAD)
            arrives, earned = now + rng.exponential(MEAN_DELAY_S) % (WINDOW_S - 3 * DAY), earned + value
            if case.tag_down[0] <= (arrives - START) / DAY < case.tag_down[1]:
                arrives = START + case.tag_down[1] * DAY
            heapq.heappush(due, (arrives, f"{step}-{number}", value, now))
        now, sales = now + DAY / STEPS_A_DAY, []
        while due and due[0][0] <= now:
            _, order, value, then = heapq.heappop(due)
            sales.append({"campaign_id": name, "conversion_id": order, "value": value, "auction_time": then})
        await engine.convert(sales)
        factors.append((state := await engine.views.state(name)).value_factor)
    await engine.admin.delete(name)
    await engine.aclose()
    return Result(earned / state.spend, worth / best, factors)


def one_run(run):
    return asyncio.run(play(*run))[:2]


@click.command(help=__doc__)
@click.option("--auctions", type=click.IntRange(1_000, 10**6), default=18_000)
@click.option("--seeds", type=click.IntRange(2, 100), default=10)
def main(auctions, seeds):
    table = [["campaign", "real ROI / target", "lowest", "share of the optimum", "lowest"]]
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder)) as server,
        ProcessPoolExecutor() as pool,
    ):
        for name, case in CASES.items():
            runs = np.array(
                list(pool.map(one_run, [(server.url, case, seed, auctions) for seed in range(seeds)]))
            )
            cells = [(f"{one.mean():.3f} ± {one.std(ddof=1):.3f}", f"{one.min():.3f}") for one in runs.T]
            table.append([name, *cells[0], *cells[1]])
    publish("conversions", table)


if __name__ == "__main__":
    main()
