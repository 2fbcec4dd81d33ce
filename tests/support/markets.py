from autobid.backtest.hindsight import Hindsight
from autobid.backtest.score import Score


def score(market, bids, budget=None):
    """At a target of 1."""
    best = Hindsight(market, market.max_bid).optimum(1, budget).value
    return Score.of("", market, bids, 1, best)
