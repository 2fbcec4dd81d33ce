"""Regret and ROI violation of the published policies against the horizon. Redraws docs/img/regret.svg."""

import asyncio
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import matplotlib.pyplot as plt
import numpy as np

from autobid.auction_log.market import Market
from autobid.backtest import synthetic
from autobid.backtest.hindsight import Hindsight
from autobid.backtest.score import Score
from autobid.backtest.scratch import replay_on_scratch
from load_tests import explore_commit_stages
from load_tests.figures import DOCS, publish

HORIZONS = np.array([1_000, 5_000, 30_000, 150_000])
SEEDS = range(6)
POLICIES = {"known_prices": ("full", 0.5), "staged": ("full", 0.5), "explore_commit": ("bandit", 0.75)}
PLOT = DOCS / "img/regret.svg"


def unit_interval(auctions, seed):
    """The paper's setting. Uniform prices would make the first multiplier the best, with nothing to learn."""
    rng = np.random.default_rng(seed)
    values, prices = rng.random(auctions).round(4), rng.beta(2, 2, auctions).round(4)
    return Market(values, prices, 1.0, group=np.zeros(auctions, np.intp))


MARKETS = {"[0, 1]": unit_interval, "lognormal": partial(synthetic.market, "lognormal")}


def one_run(run):
    name, policy, horizon, seed = run
    market, settings = MARKETS[name](horizon, seed), {"policy": policy, "target_roi": 1}
    bids = asyncio.run(replay_on_scratch(market, settings, POLICIES[policy][0], delay=horizon // 1000))
    best = Hindsight(market, market.max_bid).optimum(1).value
    score = Score.of(policy, market, bids, 1, best)
    return best - score.value, score.spend - score.value


def slope_of(figures):
    """They are by horizon and seed."""
    return np.polyfit(np.log(HORIZONS), np.log(np.abs(figures.mean(1))), 1)[0]


def interval(figures):
    draws = np.random.default_rng(1).integers(len(SEEDS), size=(1_000, len(SEEDS)))
    return np.quantile([slope_of(figures[:, seeds]) for seeds in draws], [0.05, 0.95])


def draw(axis, figures, rate, name):
    """A negative figure, such as ROI to spare, is drawn by its size. Returns cells for the table."""
    means, slope, (low, high) = figures.mean(1), slope_of(figures), interval(figures)
    size = np.abs(means)
    (line,) = axis.loglog(HORIZONS, size, label=f"{name}: slope {slope:.2f}")
    faces = [line.get_color() if mean > 0 else "white" for mean in means]
    axis.scatter(HORIZONS, size, facecolors=faces, edgecolors=line.get_color(), zorder=3)
    axis.loglog(HORIZONS, size[-1] * (HORIZONS / HORIZONS[-1]) ** rate, ":", color=line.get_color())
    return f"{means[-1]:,.0f}", f"{slope:.2f} ({low:.2f} to {high:.2f})"


def main():
    plt.rcParams.update({"svg.hashsalt": "autobid", "svg.fonttype": "none"})
    figure, rows = plt.subplots(len(MARKETS), 2, figsize=(10, 7.5), layout="constrained")
    last = f"at {HORIZONS[-1]:,}"
    table = [["market", "policy", "paper's rate", f"regret {last}", "slope", f"violation {last}", "slope"]]
    with ProcessPoolExecutor() as pool:
        for name, axes in zip(MARKETS, rows, strict=True):
            for policy, (_, rate) in POLICIES.items():
                runs = list(pool.map(one_run, product([name], [policy], HORIZONS.tolist(), SEEDS)))
                both = np.reshape(runs, (len(HORIZONS), -1, 2)).transpose(2, 0, 1)
                cells = [draw(axis, figures, rate, policy) for axis, figures in zip(axes, both, strict=True)]
                table.append([name, f"`{policy}`", rate, *cells[0], *cells[1]])
            for axis, title in zip(axes, ("optimum - value", "spend - value"), strict=True):
                axis.set(title=f"{name}: {title}", xlabel="auctions (T)")
                axis.legend()
    publish("regret", table)
    publish("regret-stages", list(explore_commit_stages.table()))
    figure.supxlabel("Dotted: the paper's rate. Open markers: negative, drawn by size.", fontsize=9)
    figure.savefig(PLOT, metadata={"Date": None})


if __name__ == "__main__":
    main()
