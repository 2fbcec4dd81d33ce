"""The fair-price fallback, for markets where the model sees almost nothing to gain over that price.

Every other bid pays for the model's errors and for exploring, which then cost more than they bring.
"""

import numpy as np

from autobid.campaign import CampaignConfig
from autobid.policies.adaptive.bid_table import CERTAIN, Envelopes
from autobid.policies.adaptive.expected_outcomes import ExpectedOutcomes, Sample

# The share falls as the gain rises. It never reaches 1, so that the model keeps learning.
GAINS, SHARES = (-0.005, 0.005, 0.013), (0.95, 0.75, 0.0)
YOUNG, GROWN = 2_000, 4_000  # auctions; a young model has yet to find what there is to gain


def fair_price_share(
    model: Envelopes, expected: ExpectedOutcomes, sample: Sample, config: CampaignConfig, turns: int
) -> float:
    """The share of auctions in which to bid the fair price."""
    share = np.interp(_gain(model, expected, sample, config), GAINS, SHARES)
    return float(share * np.interp(turns, [YOUNG, GROWN], [0, 1]))


def _gain(model: Envelopes, expected: ExpectedOutcomes, sample: Sample, config: CampaignConfig) -> float:
    """The value that the model expects at the target, over that of bidding the fair price, less 1."""
    fair, floor, cell = sample
    bids, bid = model.bids, np.minimum(fair, config.max_bid)
    place = np.interp(bid / np.maximum(fair, 1e-300) if model.relative else bid, bids, np.arange(len(bids)))
    under = np.minimum(place.astype(np.intp), len(bids) - 2)
    low, high = (model.win_rate[cell, under + step] / CERTAIN for step in (0, 1))
    chance = (low + (place - under) * (high - low)) * (bid >= floor)
    slack, spend = (row[expected.multiplier >= 1] for row in (expected.slack, expected.spend))
    at_target = np.interp(0, np.maximum.accumulate(-slack), spend + slack)
    return float(at_target / max((fair * chance).mean(), 1e-300) - 1)
