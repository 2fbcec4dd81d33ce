"""Exploration by Thompson sampling: bidding takes turns among win rates drawn from the posterior."""

import numpy as np

from autobid.arrays import BoolArray, FloatArray
from autobid.prices.counts import Counts
from autobid.prices.main_effects import MainEffects, sigmoid

# Shares of the posterior's spread; all of it would explore more than a campaign's life repays.
WIDE, NARROW = 0.7, 0.25
TAILS = 0.4  # now and then a draw is much wider
# A smooth prior rules out a step above every bid made so far. One draw hopes for it, until it has been tried.
OPTIMISM, FEW_TRIALS = 1.0, 20
MOST_PAIRS, MOST_CURVES = 2, 400


def pairs_for(cells: int) -> int:
    return min(MOST_PAIRS, max(MOST_CURVES // cells // 2, 1))


def draw_scale(effects: MainEffects, rng: np.random.Generator) -> float:
    """A smooth curve is learned from small changes of the bid. Steps must be looked for."""
    rough = effects.roughness
    return (NARROW + rough * (WIDE - NARROW)) * float(rng.lognormal(0, rough * TAILS))


def drawn_log_odds(log_odds: FloatArray, errors: FloatArray | None, counts: Counts) -> FloatArray:
    """The fit, then its draws. Each error is used in both directions, if there is room, so that they balance.

    Each is made to rise with the bid, outward from the best-known bid, so that a draw never overrules data.
    """
    rate, drawn = sigmoid(log_odds), log_odds[None]
    if errors is not None:
        both = [log_odds - errors] if 2 * log_odds[..., 0].size <= MOST_CURVES else []
        drawn = np.concatenate([drawn, log_odds + errors, *both])
        drawn[-1] += OPTIMISM * _is_untried(counts)
    information = counts.trials * rate * (1 - rate)
    anchor = (information + 1e-3 * information.sum((0, 1)) - 1e-9 * np.abs(log_odds)).argmax(2)
    side = np.arange(log_odds.shape[-1]) - anchor[..., None]
    above = np.maximum.accumulate(np.where(side >= 0, drawn, -np.inf), axis=-1)
    below = np.minimum.accumulate(np.where(side <= 0, drawn, np.inf)[..., ::-1], axis=-1)[..., ::-1]
    return np.where(side >= 0, above, below)


def _is_untried(counts: Counts) -> BoolArray:
    """Say for each bid whether it and all above it have had few trials."""
    from_the_top = np.cumsum(counts.trials.sum((0, 1))[::-1])
    return np.asarray(from_the_top[::-1] < FEW_TRIALS)
