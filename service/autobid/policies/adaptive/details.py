"""What the trend misses: a segment with its own atoms, a band of values with its own shape.

The surprises are pooled at several grains, from coarse to fine. Each grain corrects the log odds only as far
as its surprises exceed what chance would give, so thin data leave the trend as it is.
"""

from typing import NamedTuple

import numpy as np

from autobid.evidence import FloatArray
from autobid.policies.adaptive.counts import Counts
from autobid.policies.adaptive.grid import log_bids
from autobid.policies.adaptive.trend import sigmoid

NEARBY_BIDS = 0.25  # in logs
CHANCE = 1.15  # surprises this much over their expected size are still put down to chance


class Grain(NamedTuple):
    pooled: tuple[int, ...]  # 0: the groups, 1: the bands
    nearby_bands: bool
    nearby_bids: bool


GRAINS = (
    Grain((1,), False, True),
    Grain((1,), False, False),
    Grain((0,), True, True),
    Grain((), True, True),
    Grain((0,), False, False),
)


def corrected(
    log_odds: FloatArray, counts: Counts, bids: FloatArray, draws: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The corrected log odds, and draws of the corrections' error."""
    groups, bands, _ = log_odds.shape
    across_bands, across_bids = (
        _kernel(np.arange(bands), max(bands / 12, 0.8)),
        _kernel(log_bids(bids), NEARBY_BIDS),
    )
    doubts, share = np.zeros((draws, *log_odds.shape)), counts.shared / np.maximum(counts.trials, 1e-12)
    figures = None
    for grain in GRAINS:
        if (0 not in grain.pooled and groups == 1) or (1 not in grain.pooled and bands == 1):
            continue
        if figures is None:
            rate = sigmoid(log_odds)
            spread = counts.trials * rate * (1 - rate)
            figures = np.array(
                [counts.wins, counts.trials * rate, counts.trials, spread * share, spread * (1 - share)]
            )
        sums = figures.sum(tuple(axis + 1 for axis in grain.pooled), keepdims=True)
        sums, shared, single = sums[:3], sums[3], sums[4]
        spread = shared + single
        if grain.nearby_bands:
            sums, spread = across_bands @ sums, across_bands @ spread
            shared, single = across_bands**2 @ shared, across_bands**2 @ single
        if grain.nearby_bids:
            sums, spread = sums @ across_bids, spread @ across_bids
            shared, single = (np.sqrt(shared) @ across_bids) ** 2, single @ across_bids**2
        # Scaled like this, the sums vary as independent trials would.
        scale = spread / np.maximum(shared + single, 1e-12)
        (wins, expected, trials), information = sums * scale, spread * scale
        variance = _true_variance(wins - expected, information)
        if variance > 0:
            prior = 2 / variance
            losses, expected_losses = np.maximum(trials - wins, 0), np.maximum(trials - expected, 0)
            log_odds = log_odds + np.log(
                (wins + prior) / (expected + prior) * (expected_losses + prior) / (losses + prior)
            )
            figures = None
            noise = rng.standard_normal((draws, *wins.shape))
            if grain.nearby_bids:
                noise = noise @ (across_bids / np.linalg.norm(across_bids, axis=0))
            doubts += noise / np.sqrt(information + 1 / variance)
    return log_odds, doubts


def _kernel(places: FloatArray, width: float) -> FloatArray:
    return np.exp(-np.minimum(((places - places[:, None]) / width) ** 2 / 2, 50))


def _true_variance(surprise: FloatArray, information: FloatArray) -> float:
    """Of the log odds around the fit, by the method of moments."""
    excess = (surprise**2 - CHANCE * information) / (information + 2)
    return min(float(excess.sum() / ((information**2 / (information + 2)).sum() + 10)), 4.0)
