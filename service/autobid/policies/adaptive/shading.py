"""Bid shading: the bid that maximises an auction's Lagrangian, of what a win brings and a loss holds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import FloatArray, IndexArray
from autobid.prices.curves import Curves

NO_CHANCE, SURE_ENOUGH = 2e-5, 0.9995  # a bid with less is never made, and none above one with more
STEP = 3  # a curve has a step where it is so many times as steep as just above it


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
    if np.count_nonzero(slack_price) or np.count_nonzero(budget_price):
        cost += (np.maximum(bids - fair, 0) * slack_price + bids * budget_price) * (1 - chance)
    return fair * chance, cost


def best_gains(curves: Curves, rows: IndexArray, *terms: NDArray[np.float32]) -> FloatArray:
    """The highest of that gain, for many bidders on each auction. It takes few passes, in single precision.

    `terms` are the columns of the fair price, the multiplier, the highest bid and the two hold prices.
    """
    fair, multiplier, max_bid, slack_price, budget_price = terms
    drawn = curves.drawn[rows[0] : rows[-1] + 1]
    bids = curves.bids[rows[0] : rows[-1] + 1].astype(np.float32)[rows - rows[0]]
    chance = (np.minimum(drawn, SURE_ENOUGH) * (drawn > NO_CHANCE))[rows - rows[0]]
    gain = multiplier * fair - bids
    gain *= chance
    if np.count_nonzero(slack_price) or np.count_nonzero(budget_price):
        held = np.maximum(bids - fair, 0) * slack_price
        if np.count_nonzero(budget_price):
            held += bids * budget_price
        gain -= held * (1 - chance)
    gain *= bids <= max_bid
    return np.asarray(gain.max(1))


def dithered(
    curves: Curves, choice: IndexArray, draw: FloatArray, max_bid: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Bids, with their chances, spread evenly around the chosen ones wherever the curve has no step there.

    Bidders who all keep to round numbers make steps for each other, tie on them, and then take turns at
    outbidding the last step: each expects wins that the others have just taken away.
    """
    rows = np.arange(len(choice))[:, None]
    around = np.clip(choice[:, None] + np.arange(-1, 2), 0, curves.bids.shape[1] - 1)
    bids, chance = curves.bids[rows, around], curves.chance[rows, around]
    (gap_below, gap_above), (rise_below, rise_above) = np.diff(bids).T, np.diff(chance).T
    is_smooth = (
        (rise_below * gap_above < STEP * rise_above * gap_below)
        & (chance[:, 0] > 0)
        & (bids[:, 2] <= max_bid)
    )
    part, below = (draw - 0.5) * is_smooth, draw < 0.5
    return (
        bids[:, 1] + part * np.where(below, gap_below, gap_above),
        chance[:, 1] + part * np.where(below, rise_below, rise_above),
    )
