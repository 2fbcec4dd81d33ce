"""How prices scatter around their level.

A smoothing spline for the log odds of a win, by standardised log bid.
"""

import numpy as np

from autobid.arrays import FloatArray
from autobid.prices.counts import Counts
from autobid.prices.main_effects import sigmoid, slopes

REACH = 12
KNOTS = np.linspace(-REACH, REACH, 49)  # as they stand, they are the log odds of logistic noise
STIFFNESS = 300.0
_BENDS = np.diff(np.eye(len(KNOTS)), 2, axis=0)
_PRIOR = STIFFNESS * _BENDS.T @ _BENDS + 0.05 * np.eye(len(KNOTS))


def fit_noise(last: FloatArray, standardised: FloatArray, counts: Counts) -> FloatArray:
    """The log odds at the knots. `standardised` is by group, band and bid, as the counts are."""
    fine = np.rint((np.clip(standardised, -REACH, REACH).ravel() + REACH) * 10).astype(np.intp)
    wins, trials = (
        np.bincount(fine, figure.ravel(), 20 * REACH + 1).astype(float) for figure in counts.tempered(0)
    )
    basis = np.maximum(
        1 - np.abs(np.linspace(-REACH, REACH, len(wins))[:, None] - KNOTS) / np.diff(KNOTS)[0], 0
    )
    log_odds = last
    for _ in range(3):
        surprise, weight = slopes(sigmoid(basis @ log_odds), wins, trials)
        pull = surprise @ basis - _PRIOR @ (log_odds - KNOTS)
        log_odds = log_odds + np.linalg.solve((basis.T * weight) @ basis + _PRIOR, pull)
    return np.maximum.accumulate(np.clip(log_odds, -REACH, REACH))
