from dataclasses import replace

from autobid.backtest.hindsight import Hindsight
from autobid.backtest.score import Score


def score(market, bids, budget=None):
    """At a target of 1."""
    best = Hindsight(market, market.max_bid).optimum(1, budget).value
    return Score.of("", market, bids, 1, best)


def part(market, rows):
    columns = {
        name: getattr(market, name)
        for name in ("value", "competing_bid", "floor", "segment", "time", "group")
    }
    features = {name: each._replace(places=each.places[rows]) for name, each in market.features.items()}
    rivals = market.rivals and market.rivals._make(column[rows] for column in market.rivals)
    return replace(
        market,
        features=features,
        rivals=rivals,
        **{name: column[rows] for name, column in columns.items() if column is not None},
    )
