"""Every policy and baseline on every synthetic market. Rewrites the tables in docs/measurements.md."""

import asyncio
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import click
import numpy as np

from autobid.backtest import baselines, synthetic
from autobid.backtest.hindsight import Hindsight
from autobid.backtest.rules import Rules
from autobid.backtest.score import Score
from autobid.backtest.scratch import replay_on_scratch
from load_tests import hold_limit, pacing
from load_tests.figures import publish

AUCTIONS, DELAY, SEED, TARGET = 100_000, 100, 1, 2.0
POLICIES = {
    "`adaptive`": ("adaptive", "full"),
    "`adaptive`, win/loss": ("adaptive", "bandit"),
    "`known_prices`": ("known_prices", "full"),
    "`staged`": ("staged", "full"),
    "`explore_commit`, win/loss": ("explore_commit", "bandit"),
}
BASELINES = {
    "value / target": baselines.value_over_target,
    "best fixed shading": baselines.best_fixed_shading,
    "tuned PID": lambda market, rules: baselines.tuned_pid(market, rules, DELAY),
}
# The market, the budget, and whether wins alone are reported, whatever a column says of feedback.
CASES = [(name, None, False) for name in synthetic.MARKETS]
CASES += [("long-tail", None, True), ("lognormal", 15_000, False)]


async def play(market, policy, feedback, budget):
    settings = {"policy": policy, "target_roi": TARGET, "budget": budget, "seed": SEED}
    return await replay_on_scratch(market, settings, feedback, DELAY)


def results(auctions, case):
    name, budget, is_silent = case
    market = synthetic.market(name, auctions, SEED, TARGET)
    rules = Rules(TARGET, market.max_bid, budget)
    setups = [(policy, "silent" if is_silent else feedback) for policy, feedback in POLICIES.values()]
    played = {setup: asyncio.run(play(market, *setup, budget)) for setup in dict.fromkeys(setups)}
    runs = [played[setup] for setup in setups]
    runs += [baseline(market, rules) for baseline in BASELINES.values()]
    best = Hindsight(market, market.max_bid).optimum(TARGET, budget).value
    scores = [Score.of("", market, bids, TARGET, best) for bids in runs]
    return [(score.share_of_optimum, (score.roi or TARGET) / TARGET) for score in scores]


def cells(row):
    best = max(round(share, 3) for share, roi in row if roi >= 0.9995)
    for share, roi in row:
        text = f"{100 * share:.1f}"
        yield (
            f"{text} (ROI {100 * roi:.1f}%)"
            if roi < 0.9995
            else f"**{text}**"
            if round(share, 3) == best
            else text
        )


@click.command(help=__doc__)
@click.option("--auctions", type=click.IntRange(1_000, 10**7), default=AUCTIONS)
@click.option("--only-pacing", is_flag=True)
def main(auctions, only_pacing):
    publish("compare-week", list(pacing.week()))
    publish("compare-holds", list(pacing.holds()))
    publish("compare-limit", list(hold_limit.table(TARGET)))
    if only_pacing:
        return
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(partial(results, auctions), CASES))
    labels = [name + ", budget" * bool(budget) + ", silent losses" * silent for name, budget, silent in CASES]
    table = [[label, *cells(row)] for label, row in zip(labels, rows, strict=True)]
    table.append(["mean", *(f"{100 * share:.1f}" for share in np.mean(rows, axis=0)[:, 0])])
    publish("compare", [["market", *POLICIES, *BASELINES], *table])


if __name__ == "__main__":
    main()
