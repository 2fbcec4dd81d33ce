"""Exploration by Thompson sampling: bidding takes turns among win rates drawn from the posterior."""

import numpy as np

from autobid.arrays import FloatArray
from autobid.prices.counts import Counts
from autobid.prices.main_effects import MainEffects, sigmoid

# Shares of the posterior's spread; all of it would explore more than a campaign's life repays.
WIDE, NARROW = 0.7, 0.25
TAILS = 0.4  # now and then a draw is much wider
MOST_PAIRS, MOST_CURVES = 2, 400


def pairs_for(cells: int) -> int:
    return min(MOST_PAIRS, max(MOST_CURVES // cells // 2, 1))


def draw_scale(effects: MainEffects, rng: np.random.Generator) -> float:
    """A smooth curve is learned from small changes of the bid. Steps must be looked for."""
    rough = effects.roughness
    return (NARROW + rough * (WIDE - NARROW)) * float(rng.lognormal(0, rough * TAILS))


def win_rates(log_odds: FloatArray, counts: Counts, errors: FloatArray | float = 0.0) -> FloatArray:
    """Made to rise with the bid, outward from the best-known bid, so that a draw never overrules data."""
    rate = sigmoid(log_odds)
    information = counts.trials * rate * (1 - rate)
    anchor = (information + 1e-3 * information.sum((0, 1)) - 1e-9 * np.abs(log_odds)).argmax(2)
    side, log_odds = np.arange(log_odds.shape[-1]) - anchor[..., None], log_odds + errors
    above = np.maximum.accumulate(np.where(side >= 0, log_odds, -np.inf), axis=-1)
    below = np.minimum.accumulate(np.where(side <= 0, log_odds, np.inf)[..., ::-1], axis=-1)[..., ::-1]
    return sigmoid(np.where(side >= 0, above, below))


def drawn_win_rates(log_odds: FloatArray, errors: FloatArray, counts: Counts) -> FloatArray:
    """Each error is used in both directions, if there is room, so that the draws balance."""
    if 2 * log_odds[..., 0].size <= MOST_CURVES:
        errors = np.concatenate([errors, -errors])
    return win_rates(log_odds, counts, errors)
