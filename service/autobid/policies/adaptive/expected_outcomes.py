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


class ExpectedOutcomes(NamedTuple):
    """Amounts are per auction, in units of price: value is divided by the target."""

    multiplier: FloatArray
    slack: FloatArray
    spend: FloatArray
    variance: FloatArray  # of the slack
    hold: FloatArray  # of the slack
    bid: FloatArray


class Sample(NamedTuple):
    curves: Curves
    fair: FloatArray
    weight: FloatArray  # they add up to 1


def systematic_sample(fair: FloatArray, order: IndexArray) -> tuple[IndexArray, FloatArray]:
    """Rows and their weights.

    Evenly spaced along `order` and denser where value is, which is far steadier than at random.
    """
    size = 0.3 + fair[order] / max(fair.mean(), 1e-300)
    count = min(SAMPLE, len(order))
    picked = np.searchsorted(np.cumsum(size), (np.arange(count) + 0.5) * size.sum() / count)
    return order[picked], 1 / size[picked] / (1 / size[picked]).sum()


def expected_outcomes(sample: Sample, max_bid: float, hold_prices: HoldPrices) -> ExpectedOutcomes:
    curves, fair, weight = sample
    terms = terms_of_gain(curves, fair[:, None], np.array(max_bid), *np.array(hold_prices))
    value, cost = ((term / (fair[:, None] + 1e-30)).clip(0, 1e30).astype(np.float32) for term in terms)
    multipliers, rows = _multipliers(value, cost), np.arange(len(fair))
    choice = np.array([(np.float32(multiplier) * value - cost).argmax(1) for multiplier in multipliers])
    is_bid = multipliers[:, None] * value[rows, choice] > cost[rows, choice]
    bid, chance = curves.bids[rows, choice] * is_bid, curves.chance[rows, choice] * is_bid
    gain = fair - bid
    slack, spend, variance, hold, bids = (
        np.array([chance * gain, chance * bid, chance * gain**2, np.maximum(-gain, 0), bid]) @ weight
    )
    return ExpectedOutcomes(multipliers, slack, np.maximum.accumulate(spend), variance, hold, bids)


def _multipliers(value: NDArray[np.float32], cost: NDArray[np.float32]) -> FloatArray:
    """0 bids nothing, and 1 earns the most slack.

    Under 1 they reach down to where the first real bids pay.
    """
    first = np.where(value > 0.003, cost / np.maximum(value, 0.003), 1).min(1)
    lowest = min(max(float(np.quantile(first, 0.02)), 1e-6 if (first > 0).all() else 1e-3), 0.3)
    spaced = 1 - (1 - np.linspace(0, 1, _POINTS_BELOW + 1)) ** 1.6
    return np.concatenate([[0], lowest ** (1 - spaced), _ABOVE_ONE])
