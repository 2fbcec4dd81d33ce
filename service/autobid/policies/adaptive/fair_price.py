"""The fair-price fallback, for markets where the model sees almost nothing to gain over that price.

Every other bid pays for the model's errors and for exploring, which then cost more than they bring.
"""

import numpy as np

from autobid.arrays import FloatArray
from autobid.policies.adaptive.expected_outcomes import ExpectedOutcomes, WeightedSample
from autobid.prices.curves import Curves

# The share falls as the gain rises. It never reaches 1, so that the model keeps learning.
GAINS, SHARES = (-0.005, 0.005, 0.013), (0.95, 0.75, 0.0)
YOUNG, GROWN = 2_000, 4_000  # auctions; a young model has yet to find what there is to gain


def fair_price_share(
    expected: ExpectedOutcomes, sample: WeightedSample, max_bid: float, auctions: float
) -> float:
    """The share of auctions in which to bid the fair price."""
    curves, fair, weight = sample
    slack, spend = (row[expected.multiplier >= 1] for row in (expected.slack, expected.spend))
    at_target = np.interp(0, np.maximum.accumulate(-slack), spend + slack)
    gain = at_target / (weight @ (fair * chance_at(curves, np.minimum(fair, max_bid))) + 1e-300) - 1
    return float(np.interp(gain, GAINS, SHARES) * np.interp(auctions, [YOUNG, GROWN], [0, 1]))


def chance_at(curves: Curves, bid: FloatArray) -> FloatArray:
    """Of one bid in each auction."""
    bids, rows = curves.bids, np.arange(len(bid))
    under = np.minimum(np.count_nonzero(bids <= bid[:, None], axis=1), bids.shape[1] - 1) - 1
    low, high = curves.chance[rows, under], curves.chance[rows, under + 1]
    part = (bid - bids[rows, under]) / np.maximum(
        bids[rows, under + 1] - bids[rows, under], 1e-9 * bids[rows, under] + 1e-60
    )
    return np.asarray((low + np.clip(part, 0, 1) * (high - low)) * (low > 0))
