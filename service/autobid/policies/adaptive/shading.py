"""Bid shading: the bid that maximises an auction's Lagrangian, which counts what a win brings and a loss holds."""

from typing import NamedTuple

import numpy as np

from autobid.arrays import FloatArray
from autobid.prices.curves import Curves

NO_CHANCE, SURE_ENOUGH = 2e-5, 0.9995  # a bid with less is never made, and none above one with more


class HoldPrices(NamedTuple):
    """What it costs, in units of spend, that a lost bid holds one unit of the slack or of a budget."""

    slack: float = 0.0
    budget: float = 0.0


def terms_of_gain(
    curves: Curves, fair: FloatArray, max_bid: FloatArray, slack_price: FloatArray, budget_price: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """By auction and bid: the value and the cost to expect. The gain is multiplier x value - cost.

    The other arguments are columns, with a row for each auction.
    """
    bids = curves.bids
    chance = np.minimum(curves.drawn, SURE_ENOUGH) * ((curves.drawn > NO_CHANCE) & (bids <= max_bid))
    cost = bids * chance
    if slack_price.any() or budget_price.any():
        cost += (np.maximum(bids - fair, 0) * slack_price + bids * budget_price) * (1 - chance)
    return fair * chance, cost
