"""Exploration by Thompson sampling: bidding takes turns among win rates drawn from the posterior."""

import numpy as np

from autobid.arrays import FloatArray
from autobid.prices.counts import Counts
from autobid.prices.grid import Grid
from autobid.prices.main_effects import MainEffects, sigmoid

# Shares of the posterior's spread; all of it would explore more than a campaign's life repays.
WIDE, NARROW = 0.7, 0.25
TAILS = 0.4  # now and then a draw is much wider
MOST_PAIRS, MOST_CURVES = 2, 400
STEEP, REFUTED = 4, 4  # a step's slope in logs; the log likelihood ratio that settles where it is


def pairs_for(cells: int) -> int:
    return max(min(MOST_PAIRS, MOST_CURVES // cells // 2), 1)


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


def drawn_win_rates(
    log_odds: FloatArray,
    win_rate: FloatArray,
    errors: FloatArray,
    counts: Counts,
    grid: Grid,
) -> FloatArray:
    """Each doubt is used in both directions, if there is room, so that the draws balance."""
    if 2 * log_odds[..., 0].size <= MOST_CURVES:
        errors = np.concatenate([errors, -errors])
    rates = win_rates(log_odds, counts, errors)
    rates[-1] = np.maximum(rates[-1], _steps_sooner(win_rate, counts, grid))
    return rates


def _steps_sooner(win_rate: FloatArray, counts: Counts, grid: Grid) -> FloatArray:
    """The win rates if each step came one bid sooner, where the group's own trials allow it, and else 0.

    A fit can settle on a step that no trial under it has confirmed, and never bid low enough to find out.
    """
    rate = np.clip(win_rate, 1e-4, 1 - 1e-4)
    here, above = rate[..., :-1], rate[..., 1:]
    wins, trials = (figure[..., :-1] for figure in counts.tempered(0))
    support = wins * np.log(above / here) + (trials - wins) * np.log((1 - above) / (1 - here))
    climb = np.pad((1 - here / above) / np.diff(grid.logs()), ((0, 0), (0, 0), (0, 1)))
    is_step = climb[..., :-1] > STEEP + 1.5 * climb[..., 1:]
    sooner = np.where(is_step & (support.sum(1, keepdims=True) > -REFUTED), above, 0)
    return np.maximum.accumulate(np.pad(sooner, ((0, 0), (0, 0), (0, 1))), axis=2)
