"""The value factor: what predicted value really brings, and a push that works off the gap so far.

Conversions come late, so each win counts by the share of its conversions that have had time to come, as in
the chain-ladder method of insurers. Times are in windows, and amounts in any one unit.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from autobid.arrays import FloatArray

PRIOR_SPREAD = 0.35  # of the log of real over predicted value
FEW = 6  # orders; fewer say next to nothing
ORDERS_TO_DOUBLE = 18  # the fewest that can double or halve the factor, however odd their values
MOST_BIAS = 1e3
CURVE_WEIGHT = 40  # conversions, after which the delays that were seen outweigh the fitted curve
MOST_PUSH = 0.3  # of the factor. Value is concave in it, so a gap is best closed gently
EARLY = 0.7  # the share of what is to come by which the gap should be closed


class Wins(NamedTuple):
    """By period, oldest first. Those that have left the window may be taken together."""

    oldest: FloatArray  # the age of its earliest win
    newest: FloatArray
    predicted: FloatArray
    converted: FloatArray
    weight: FloatArray  # in the ratio: less for each conversion that has come since


class Estimate(NamedTuple):
    ratio: float  # of real to predicted value, of late
    value: float  # that the wins so far will have brought in the end
    mean_delay: float


class Totals(NamedTuple):
    orders: float  # their effective number
    predicted: float  # the value won so far, as it was sent
    corrected: float  # and as it was booked
    to_come: float  # the predicted value that can still be won


def estimate(wins: Wins, delays: FloatArray) -> Estimate | None:
    """`delays` counts conversions by equal parts of the window.

    None until some value has had time to convert.
    """
    parts = len(delays)
    ages = wins.newest[:, None] + (wins.oldest - wins.newest)[:, None] * (np.arange(8) + 0.5) / 8
    lived = np.clip(ages[..., None] * parts - np.arange(parts), 0, 1).mean(1)  # by period and part
    exposure, converted = wins.predicted @ lived, float(wins.converted.sum())
    if not exposure[0] > 0 or not converted > 0:
        return None
    shares = _shares(delays, exposure, converted)
    maturity = lived @ shares
    matured = wins.predicted * maturity
    ratio = float(wins.weight @ wins.converted / max(wins.weight @ matured, 1e-300))
    if ratio > 1:  # bids never rise on delays longer than any that could have been seen
        reached = max(float(maturity[wins.predicted > 0].max()), 1e-300, 1 / ratio)
        ratio, matured = ratio * reached, np.minimum(matured / reached, wins.predicted)
    ratio = min(max(ratio, 1 / MOST_BIAS), MOST_BIAS)
    awaited = ratio * float((wins.predicted - matured).sum())
    return Estimate(ratio, converted + awaited, float(shares @ (np.arange(parts) + 0.5)) / parts)


def factor(found: Estimate, so_far: Totals, bounds: tuple[float, float]) -> float:
    """The estimates are shrunk towards the predictions, so that a handful of orders moves it little."""
    orders, predicted, corrected, to_come = so_far
    trust = orders / (orders + 1 / PRIOR_SPREAD**2 + FEW**2 / orders)
    ratio, overall = (
        math.pow(min(max(raw, 1 / MOST_BIAS), MOST_BIAS), trust)
        for raw in (found.ratio, found.value / predicted)
    )
    push = (overall * predicted - corrected) / (EARLY * to_come * ratio)
    wanted = ratio * (1 + min(max(push, -MOST_PUSH * trust), MOST_PUSH * trust))
    reach = 2 ** min(orders / ORDERS_TO_DOUBLE, 9)
    return min(max(min(max(wanted, 1 / reach), reach), bounds[0]), bounds[1])


def _shares(delays: FloatArray, exposure: FloatArray, converted: float) -> FloatArray:
    """Of all conversions, by part of the window.

    Long delays that cannot have been seen yet follow the curve.
    """
    curves = _curves(len(delays))
    matured = curves @ exposure + 1e-300
    log_posterior = np.log(curves) @ delays - delays.sum() * np.log(matured)
    log_posterior -= np.log(converted / matured) ** 2 / (2 * (PRIOR_SPREAD**2 + 2 / delays.sum()))
    posterior = np.exp(log_posterior - log_posterior.max())
    curve = posterior @ curves / posterior.sum()
    expected = delays.sum() * curve * exposure / max(curve @ exposure, 1e-300)
    prior = CURVE_WEIGHT * curve + 0.5
    shares = curve * (delays + prior) / (expected + prior)
    return np.asarray(shares / shares.sum())


@cache
def _curves(parts: int) -> FloatArray:
    """Weibull distributions that are cut off at the window, from sudden to slow and long-tailed."""
    edges = np.linspace(0, 1, parts + 1)
    scales, shapes = np.geomspace(0.005, 1, 24), np.array([0.4, 0.6, 0.8, 1, 1.4, 2, 4])
    mass = -np.diff(np.exp(-((edges / scales[:, None, None]) ** shapes[:, None]))).reshape(-1, parts) + 1e-5
    return np.asarray(mass / mass.sum(1, keepdims=True))
