"""Empirical-Bayes shrinkage of residuals: a segment with its own atoms, a band of values with its own shape.

The surprises are pooled at several levels, from coarse to fine. Each level corrects the log odds only as far
as its surprises exceed what chance would give, so thin data leave the main effects as it is.
"""

from typing import NamedTuple

import numpy as np

from autobid.arrays import FloatArray
from autobid.prices.counts import Counts
from autobid.prices.grid import Grid
from autobid.prices.main_effects import sigmoid

NEARBY_BIDS = 0.25  # in logs


class Pooling(NamedTuple):
    pooled: tuple[int, ...]  # 0: the groups, 1: the bands
    nearby_bands: bool
    nearby_bids: bool


BY_GROUP, BY_VALUE = Pooling((1,), False, True), Pooling((0,), True, True)
POOLINGS = (
    BY_GROUP,
    Pooling((1,), False, False),
    BY_VALUE,
    Pooling((), True, True),
    Pooling((0,), False, False),
)


class _Pool(NamedTuple):
    """Sums, scaled so that they vary as those of independent trials would."""

    wins: FloatArray
    expected: FloatArray
    trials: FloatArray
    information: FloatArray

    def true_variance(self) -> float:
        """Of the log odds around the fit, by the method of moments."""
        information = self.information
        excess = ((self.wins - self.expected) ** 2 - information) / (information + 2)
        return min(float(excess.sum() / ((information**2 / (information + 2)).sum() + 10)), 4.0)

    def correction(self, variance: float) -> FloatArray:
        prior = 2 / variance
        losses, expected_losses = (np.maximum(self.trials - wins, 0) for wins in (self.wins, self.expected))
        return np.asarray(
            np.log(
                (self.wins + prior) / (self.expected + prior) * (expected_losses + prior) / (losses + prior)
            )
        )


def unexplained(log_odds: FloatArray, counts: Counts, grid: Grid, pooling: Pooling) -> float:
    return _pooled(_figures(log_odds, counts), grid, pooling).true_variance()


def corrected(
    log_odds: FloatArray, counts: Counts, grid: Grid, draws: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The corrected log odds, and draws of the corrections' error."""
    groups, bands, _ = log_odds.shape
    errors, figures = np.zeros((draws, *log_odds.shape)), None
    for pooling in POOLINGS:
        if (0 not in pooling.pooled and groups == 1) or (1 not in pooling.pooled and bands == 1):
            continue
        figures = _figures(log_odds, counts) if figures is None else figures
        pool = _pooled(figures, grid, pooling)
        if (variance := pool.true_variance()) <= 0:
            continue
        log_odds, figures = log_odds + pool.correction(variance), None
        if draws:
            noise = rng.standard_normal((draws, *pool.wins.shape))
            if pooling.nearby_bids:
                kernel = _kernel(grid.logs(), NEARBY_BIDS)
                noise = noise @ (kernel / np.linalg.norm(kernel, axis=0))
            errors += noise / np.sqrt(pool.information + 1 / variance)
    return log_odds, errors


def sharpened(log_odds: FloatArray, counts: Counts) -> FloatArray:
    """If prices keep to a few amounts, takes back what smoothing spilled nearby.

    `counts` are of told prices alone: a row without one would change the trials at its bid, as a floor does.
    """
    comparable = np.abs(np.diff(counts.trials, prepend=counts.trials[..., :1])) < 1e-6  # not across a floor
    rises, seen = (np.diff(figure, prepend=0) for figure in (sigmoid(log_odds), counts.wins))
    seen, expected = ((rise * comparable).sum((0, 1)) for rise in (seen, rises * counts.trials))
    if expected[seen < 1e-6].sum() < 8 or np.count_nonzero(seen > 1e-6) > len(seen) * 0.8:
        return log_odds
    rises *= (np.maximum(seen, 0) + 0.01) / (expected + 0.01)
    win_rate = np.clip(rises.cumsum(2), 1e-9, 1 - 1e-9)
    return np.asarray(np.log(win_rate / (1 - win_rate)))


def _figures(log_odds: FloatArray, counts: Counts) -> FloatArray:
    rate = sigmoid(log_odds)
    spread = rate * (1 - rate)
    single = np.maximum(counts.trials - counts.shared, 0)
    return np.array(
        [counts.wins, counts.trials * rate, counts.trials, counts.shared * spread, single * spread]
    )


def _pooled(figures: FloatArray, grid: Grid, pooling: Pooling) -> _Pool:
    sums = figures.sum(tuple(axis + 1 for axis in pooling.pooled), keepdims=True)
    sums, shared, single = sums[:3], sums[3], sums[4]
    spread = shared + single
    if pooling.nearby_bands:
        bands = figures.shape[2]
        kernel = _kernel(np.arange(float(bands)), max(bands / 12, 0.8))
        sums, spread, shared, single = kernel @ sums, kernel @ spread, kernel**2 @ shared, kernel**2 @ single
    if pooling.nearby_bids:
        kernel = _kernel(grid.logs(), NEARBY_BIDS)
        sums, spread = sums @ kernel, spread @ kernel
        shared, single = (np.sqrt(shared) @ kernel) ** 2, single @ kernel**2
    scale = spread / np.maximum(shared + single, 1e-12)
    wins, expected, trials = sums * scale
    return _Pool(wins, expected, trials, spread * scale)


def _kernel(places: FloatArray, width: float) -> FloatArray:
    return np.exp(-np.minimum(((places - places[:, None]) / width) ** 2 / 2, 50))
