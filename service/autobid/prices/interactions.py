"""Interactions, as Gaussian random walks over the bids: a curve for each large group and range of values.

Wins and losses speak only of the bids that were made. A departure that walks from bid to bid carries
what they say to the bids in between, and knows how unsure it is there, which is what exploring needs.
"""

import numpy as np

from autobid.arrays import FloatArray
from autobid.prices.counts import Counts
from autobid.prices.grid import Grid
from autobid.prices.main_effects import sigmoid, slopes
from autobid.prices.residuals import BY_GROUP, BY_VALUE, unexplained

MOST_GROUPS, VALUE_RANGES = 10, 7
FREEDOM = 3.0  # the variance of a departure's steps, over that of the main effects' misses
LEAST = 0.01  # smaller misses earn no departure
_STEPS = 3


def fitted(
    log_odds: FloatArray, counts: Counts, grid: Grid, roughness: float, draws: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The log odds with the departures, and draws of their error."""
    groups, bands, size = log_odds.shape
    errors = np.zeros((draws, groups * bands, size))
    memberships = []
    if groups > 1:
        largest = np.argsort(-counts.trials.sum((1, 2)), kind="stable")[:MOST_GROUPS]
        memberships.append((BY_GROUP, np.repeat(np.eye(groups)[largest], bands, axis=1)))
    if bands > 1:
        ranges = min(VALUE_RANGES, bands)
        tents = np.maximum(1 - np.abs(np.linspace(0, ranges - 1, bands) - np.arange(ranges)[:, None]), 0)
        memberships.append((BY_VALUE, np.tile(tents, groups)))
    for pooling, members in memberships:
        variance = unexplained(log_odds, counts, grid, pooling)
        if variance > LEAST:
            departure, drawn = _departures(
                log_odds,
                counts.tempered(max(roughness, min(variance / 0.3, 1))),
                grid,
                members,
                variance,
                draws,
                rng,
            )
            log_odds = log_odds + (members.T @ departure).reshape(log_odds.shape)
            errors += members.T @ drawn
    return log_odds, errors.reshape(draws, *log_odds.shape)


def _departures(
    log_odds: FloatArray,
    wins_and_trials: tuple[FloatArray, FloatArray],
    grid: Grid,
    members: FloatArray,
    variance: float,
    draws: int,
    rng: np.random.Generator,
) -> tuple[FloatArray, FloatArray]:
    """Newton's method. `members` has the weight of each cell in each curve."""
    curves, size = len(members), len(grid.bids)
    base, wins, trials = (figure.reshape(-1, size) for figure in (log_odds, *wins_and_trials))
    climb = members @ np.diff(base) / members.sum(1, keepdims=True)
    widths, departure, at = np.diff(grid.logs()), np.zeros((curves, size)), np.arange(size)
    level = widths.mean() / (10 * variance)
    for _ in range(_STEPS):
        surprise, weight = (
            members @ figure for figure in slopes(sigmoid(base + members.T @ departure), wins, trials)
        )
        # As in the main effects, a step is likeliest where there is one already.
        steps = widths + 0.5 * (np.abs(climb) + np.abs(climb + np.diff(departure)))
        stiffness = 1 / (FREEDOM * variance * steps + 1e-8)
        precision = np.zeros((curves, size, size))
        precision[:, at, at] = weight + level
        precision[:, at[1:], at[1:]] += stiffness
        precision[:, at[:-1], at[:-1]] += stiffness
        precision[:, at[1:], at[:-1]] = precision[:, at[:-1], at[1:]] = -stiffness
        noise = np.sqrt(weight + level) * rng.standard_normal((draws, curves, size))
        noise += np.diff(
            np.sqrt(stiffness) * rng.standard_normal((draws, curves, size - 1)), prepend=0, append=0
        )
        pulls = np.stack([weight * departure + surprise, *noise], axis=2)
        solved: FloatArray = np.moveaxis(np.linalg.solve(precision, pulls).astype(float), 2, 0)
        departure = solved[0]
    return departure, solved[1:]
