"""What an average auction would bring at each multiplier, by Monte Carlo over the recent ones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import FloatArray, IndexArray
from autobid.policies.adaptive.shading import HoldPrices, terms_of_gain
from autobid.prices.curves import Curves

RECENT, SAMPLE = 6_000, 400
HIGHEST = 256.0  # past this multiplier, all the slack in the world buys under 0.4% more value
_ABOVE_ONE = 1 + np.geomspace(0.02, HIGHEST - 1, 44)
_POINTS_BELOW = 20
# Of a multiplier over 1, in the weight of a score, so that a campaign in debt does not take every auction.
LEAST_STEP = 0.1
Floats = NDArray[np.float32]


class ExpectedOutcomes(NamedTuple):
    """Amounts are per auction, in units of price: value is divided by the target."""

    multiplier: FloatArray
    slack: FloatArray
    spend: FloatArray
    variance: FloatArray  # of the slack
    hold: FloatArray  # of the slack
    bid: FloatArray
    # `spend` and `bid` are under a budget, where a choice favours the campaign less. These two are not.
    spend_at_target: FloatArray
    wins: FloatArray


class WeightedSample(NamedTuple):
    curves: Curves
    fair: FloatArray
    weight: FloatArray  # they add up to 1


def systematic_sample(fair: FloatArray, order: IndexArray, most: int) -> tuple[IndexArray, FloatArray]:
    """Rows and their weights.

    Evenly spaced along `order` and denser where value is, which is far steadier than at random.
    """
    size = 0.3 + fair[order] / max(fair.mean(), 1e-300)
    count = min(most, len(order))
    picked = np.searchsorted(np.cumsum(size), (np.arange(count) + 0.5) * size.sum() / count)
    return order[picked], 1 / size[picked] / (1 / size[picked]).sum()


def expected_outcomes(sample: WeightedSample, max_bid: float, hold_prices: HoldPrices) -> ExpectedOutcomes:
    curves, fair, weight = sample
    value, cost = _per_unit(curves, fair, np.array(max_bid), *np.array(hold_prices))
    multipliers = _multipliers(value, cost)
    return table_of(multipliers, _outcomes(curves, fair, value, cost, multipliers, np.zeros(1)) @ weight)


def outcomes_beside_rivals(
    curves: Curves, fair: FloatArray, rival_score: FloatArray, *terms: FloatArray
) -> FloatArray:
    """By auction, figure and one of COMMON_MULTIPLIERS, if the campaign bids only where its score is highest.

    `terms` are the columns of max_bid and of the two hold prices.
    """
    value, cost = _per_unit(curves, fair, *terms)
    return _outcomes(curves, fair, value, cost, COMMON_MULTIPLIERS, rival_score).transpose(2, 0, 1)


def table_of(multipliers: FloatArray, means: FloatArray) -> ExpectedOutcomes:
    slack, spend, *others = means
    return ExpectedOutcomes(multipliers, slack, np.maximum.accumulate(spend), *others)


def _per_unit(curves: Curves, fair: FloatArray, *terms: FloatArray) -> tuple[Floats, Floats]:
    """The value and the cost to expect of each bid, over the fair price."""
    value, cost = (
        (term / (fair[:, None] + 1e-30)).clip(0, 1e30).astype(np.float32)
        for term in terms_of_gain(curves, fair[:, None], *terms)
    )
    return value, cost


def _outcomes(
    curves: Curves,
    fair: FloatArray,
    value: Floats,
    cost: Floats,
    multipliers: FloatArray,
    rival_score: FloatArray,
) -> FloatArray:
    """By figure, multiplier and auction. A score's weight depends on whether the target binds or a budget."""
    rows, times = np.arange(len(fair)), multipliers[:, None]
    choice = np.array([(np.float32(multiplier) * value - cost).argmax(1) for multiplier in multipliers])
    gain = (times * value[rows, choice] - cost[rows, choice]) * fair
    at_target, on_budget = (gain > rival_score * unit for unit in (np.maximum(times - 1, LEAST_STEP), times))
    bid, chance = curves.bids[rows, choice], curves.chance[rows, choice]
    spend, surplus = chance * bid, fair - bid
    slack = chance * surplus * at_target
    hold = np.maximum(-surplus, 0) * at_target
    return np.array(
        [
            slack,
            spend * on_budget,
            slack * surplus,
            hold,
            bid * on_budget,
            spend * at_target,
            chance * at_target,
        ]
    )


def _multipliers(value: Floats, cost: Floats) -> FloatArray:
    """0 bids nothing, and 1 earns the most slack.

    Under 1 they reach down to where the first real bids pay.
    """
    first = np.where(value > 0.003, cost / np.maximum(value, 0.003), 1).min(1)
    lowest = min(max(float(np.quantile(first, 0.02)), 1e-6 if (first > 0).all() else 1e-3), 0.3)
    return _spaced(lowest, _POINTS_BELOW)


def _spaced(lowest: float, points_below: int) -> FloatArray:
    spaced = 1 - (1 - np.linspace(0, 1, points_below + 1)) ** 1.6
    return np.concatenate([[0], lowest ** (1 - spaced), _ABOVE_ONE])


COMMON_MULTIPLIERS = _spaced(1e-4, 30)  # for tables that outlive a fit
