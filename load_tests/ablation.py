"""What each stage of the price model is worth: `make compare` without it. Rewrites its table in docs/."""

import asyncio
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from unittest.mock import patch

import click
import numpy as np

from autobid.backtest import synthetic
from autobid.backtest.hindsight import Hindsight
from autobid.backtest.score import Score
from load_tests.compare import TARGET, play
from load_tests.figures import publish

BOTH, PRICES, WIN_LOSS = ("full", "bandit"), ("full",), ("bandit",)
# The feedback under which each stage runs, what to replace, and with what.
STAGES = {
    "recurring prices as bids": (PRICES, "prices.grid.with_atoms", lambda bids, *_: bids),
    "refining the bids": (BOTH, "prices.grid.refined", lambda grid, _: grid.bids),
    "multiples of the fair price": (BOTH, "prices.scale.PATIENCE", np.inf),
    "residuals": (BOTH, "prices.residuals.POOLINGS", ()),
    "change points": (BOTH, "prices.change_point.find_shift", lambda *_: None),
    "sharpening atoms": (PRICES, "prices.residuals.sharpened", lambda log_odds, _: log_odds),
    "price levels": (BOTH, "prices.model.ENTER", np.inf),
    "interactions": (WIN_LOSS, "prices.interactions.LEAST", np.inf),
    "Thompson sampling": (WIN_LOSS, "prices.thompson.MOST_PAIRS", 0),
    "allowing for flukes": (WIN_LOSS, "prices.counts.FLUKES", 0),
    "the fair-price fallback": (WIN_LOSS, "policies.adaptive.fair_price.SHARES", (0, 0, 0)),
}


def share(run):
    stage, feedback, name, seed, auctions = run
    market = synthetic.market(name, auctions, seed, TARGET)
    with patch(f"autobid.{STAGES[stage][1]}", STAGES[stage][2]) if stage else nullcontext():
        bids = asyncio.run(play(market, "adaptive", feedback, None))
    best = Hindsight(market, market.max_bid).optimum(TARGET).value
    return 100 * Score.of("", market, bids, TARGET, best).share_of_optimum


@click.command(help=__doc__)
@click.option("--auctions", type=click.IntRange(1_000, 10**6), default=15_000)
@click.option("--seeds", type=click.IntRange(1, 20), default=2)
def main(auctions, seeds):
    names, table = list(synthetic.MARKETS), [["stage", "feedback", "mean", "most", "on"]]
    with ProcessPoolExecutor() as pool:

        def by_market(stage, feedback):
            runs = [(stage, feedback, name, seed, auctions) for name in names for seed in range(seeds)]
            return np.reshape(list(pool.map(share, runs)), (-1, seeds)).mean(1)

        whole = {feedback: by_market(None, feedback) for feedback in BOTH}
        for stage, (feedbacks, *_) in STAGES.items():
            for feedback in feedbacks:
                worth = whole[feedback] - by_market(stage, feedback)
                told = "prices" if feedback == "full" else "win/loss"
                table.append(
                    [stage, told, f"{worth.mean():.1f}", f"{worth.max():.1f}", names[worth.argmax()]]
                )
                print(*table[-1], flush=True)
    publish("ablation", table)


if __name__ == "__main__":
    main()
