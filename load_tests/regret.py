"""Regret and ROI violation of the published policies against the horizon. Redraws docs/img/regret.svg."""

import asyncio

import matplotlib.pyplot as plt
import numpy as np

from autobid.backtest import synthetic
from autobid.backtest.hindsight import Hindsight
from autobid.backtest.replay import config_for, replay, scratch_engine
from autobid.backtest.score import Score
from load_tests.figures import DOCS, publish

HORIZONS = np.array([1_000, 3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000])
SEEDS = range(5)
POLICIES = {"known_prices": ("full", 0.5), "staged": ("full", 0.5), "explore_commit": ("bandit", 0.75)}
PLOT = DOCS / "img/regret.svg"


async def one_run(policy, horizon, seed):
    market = synthetic.market("lognormal", horizon, seed)
    async with scratch_engine() as engine:
        await engine.create("run", config_for(market, policy=policy, target_roi=1))
        bids = await replay(engine, "run", market, POLICIES[policy][0], delay=horizon // 1000)
    best = Hindsight(market, market.max_bid).optimum(1).value
    score = Score.of(policy, market, bids, 1, best)
    return best - score.value, score.spend - score.value


def draw(axis, means, rate, name):
    """A negative figure, such as ROI to spare, is drawn by its size. Returns cells for the table."""
    size = np.abs(means)
    slope = np.polyfit(np.log(HORIZONS), np.log(size), 1)[0]
    (line,) = axis.loglog(HORIZONS, size, label=f"{name}: slope {slope:.2f}")
    faces = [line.get_color() if mean > 0 else "white" for mean in means]
    axis.scatter(HORIZONS, size, facecolors=faces, edgecolors=line.get_color(), zorder=3)
    axis.loglog(HORIZONS, size[-1] * (HORIZONS / HORIZONS[-1]) ** rate, ":", color=line.get_color())
    return f"{means[-1]:,.0f}", f"{slope:.2f}"


def main():
    plt.rcParams.update({"svg.hashsalt": "autobid", "svg.fonttype": "none"})
    figure, axes = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    table = [["policy", "paper's rate", "regret at 1,000,000", "slope", "violation at 1,000,000", "slope"]]
    for policy, (_, rate) in POLICIES.items():
        runs = [[asyncio.run(one_run(policy, int(horizon), seed)) for seed in SEEDS] for horizon in HORIZONS]
        cells = [
            draw(axis, means, rate, policy) for axis, means in zip(axes, np.mean(runs, 1).T, strict=True)
        ]
        table.append([f"`{policy}`", rate, *cells[0], *cells[1]])
    publish("results.md", "regret", table)
    for axis, title in zip(axes, ("Regret: optimum - value", "ROI violation: spend - value"), strict=True):
        axis.set(title=title, xlabel="auctions (T)")
        axis.legend()
    figure.supxlabel("Dotted: the paper's rate. Open markers: negative, drawn by size.", fontsize=9)
    figure.savefig(PLOT, metadata={"Date": None})


if __name__ == "__main__":
    main()
