"""Fits the price levels by backfitting, with a diagonal Laplace approximation of the posterior.

A told price is an observation, and a bare win or loss a censored one. Each term learns the variance of its
weights by empirical Bayes: so rare labels borrow from the rest, and a useless feature shrinks to nothing.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import BoolArray, FloatArray, IndexArray, Record, empty
from autobid.prices import amount_codes
from autobid.prices.features import CODES, Codes, crossed
from autobid.prices.levels import LOGISTIC_VARIANCE, Levels, key_bases
from autobid.prices.main_effects import sigmoid
from autobid.prices.window import WON, Rows

USUAL_VARIANCE, TRUST = 0.05, 0.3  # of a new term's weights; that counts as so many well-known labels
# Bids follow value, so wins and losses can hardly tell a price that follows value from one with little noise.
# This share of their information backs a slope of 0. With none, the fit drifts to the first reading.
SLOPE_DOUBT = 0.05
LEAST_VARIANCE = 5e-4  # so that a term which was given up too early comes back
WELL_KNOWN = 0.1  # the variance of a level, over that of the noise
MOST_WEIGHTS = 16_000
DRIFT = 0.05**2  # the variance that a weight gains while a window's worth of auctions passes
_LONGEST_STEP, _SWEEPS = 0.6, 2


@dataclass(frozen=True)
class Past(Record):
    """What the rows that have left the window said of each weight, as a Gaussian."""

    past_precisions: NDArray[np.float16] = empty(np.float16)
    past_means: NDArray[np.float16] = empty(np.float16)


class Censored(NamedTuple):
    """Each row's log price is `bound`, or is at most that, or is above it."""

    bound: FloatArray
    exact: BoolArray
    at_most: BoolArray
    weight: FloatArray

    @classmethod
    def of(cls, rows: Rows, negligible: float) -> Self:
        """A price at the floor may be the floor itself."""
        least, told = np.maximum(amount_codes.middle(rows.floor), negligible), ~np.isnan(rows.price)
        exact, won = rows.price > least * 1.003, rows.outcome == WON
        bound = np.log(np.fmax(np.where(told, rows.price, rows.bid), least))
        weight = rows.weight * (rows.usable & (told | won | (rows.bid >= negligible)))
        return cls(bound, exact, exact | told | won, weight)

    def slopes(self, mean: FloatArray, scale: float | FloatArray) -> tuple[FloatArray, FloatArray]:
        """Of the log likelihood by the mean.

        Its gradient, and its information, raised to bound a Newton step.
        """
        chance = sigmoid((self.bound - mean) / scale)
        surprise = chance * (1 + self.exact) - self.at_most
        information = np.where(self.exact, 1 / 3, np.maximum(chance * (1 - chance), np.abs(surprise) / 8))
        return surprise * (self.weight / scale), information * (self.weight / scale**2)


class _Term:
    """One term's weights, for the labels that it has stored or that are in the rows."""

    def __init__(self, columns: IndexArray, design: Codes, last: Levels, past: Past) -> None:
        self.columns, self.base = columns, int(key_bases(columns))
        stored = slice(*np.searchsorted(last.weight_keys, [self.base, self.base + CODES]))
        codes, stored_codes = crossed(design, columns), last.weight_keys[stored] - self.base
        place = np.zeros(CODES, np.int32)
        place[codes] = place[stored_codes] = 1
        self.labels = np.flatnonzero(place)
        place[self.labels] = np.arange(len(self.labels))
        self.label = place[codes].astype(np.intp)  # of each row
        self.weights, self.past_precision, self.past_mean = figures = np.zeros((3, len(self.labels)))
        figures[:, place[stored_codes]] = (
            last.weights[stored],
            past.past_precisions[stored],
            past.past_means[stored],
        )
        # Labels that seldom recur, as ids do not, cannot be told from noise.
        recurring = 1 - np.count_nonzero(
            (np.bincount(self.label, minlength=len(self.labels)) == 1) & (self.past_precision == 0)
        ) / len(codes)
        self._most_variance = LEAST_VARIANCE + 3 * recurring**4
        known = last.term_variances[key_bases(last.terms) == self.base]
        self.variance = float(known[0]) if len(known) else USUAL_VARIANCE

    def sums(self, figure: FloatArray) -> FloatArray:
        return np.bincount(self.label[-len(figure) :], figure, len(self.labels)).astype(float)

    def remember(self, gradient: FloatArray, information: FloatArray, drift: float) -> None:
        """Takes in the first rows, which have left the window."""
        pull, gained = (
            np.bincount(self.label[: len(f)], f, len(self.labels)) for f in (gradient, information)
        )
        kept = self.past_precision / (1 + self.past_precision * drift)
        self.past_precision = kept + gained
        self.past_mean = (kept * self.past_mean + gained * self.weights + pull) / (self.past_precision + 1e-9)

    def step(self, gradient: FloatArray, information: FloatArray) -> FloatArray:
        """One Newton step. Returns how far each row's mean moves."""
        self.evidence = self.sums(information) + self.past_precision
        pull = self.sums(gradient) + self.past_precision * (self.past_mean - self.weights)
        step = (pull - self.weights / self.variance) / (self.evidence + 1 / self.variance)
        step = np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        self.weights = self.weights + step
        return step[self.label[-len(gradient) :]]

    def centre(self) -> float:
        """Returns what the weights have in common, and takes it out.

        An unseen label is then a middling one.
        """
        known = self.evidence * self.variance / (1 + self.evidence * self.variance)
        common = float(
            np.clip(self.weights @ known / (known @ known + 1), -_LONGEST_STEP / 3, _LONGEST_STEP / 3)
        )
        self.weights, self.past_mean = self.weights - common * known, self.past_mean - common
        return common

    def learn_variance(self) -> None:
        """MacKay's update."""
        known = self.evidence * self.variance
        size, freedom = self.weights @ self.weights, (known / (1 + known)).sum()
        trusted = TRUST * min(1.5 * self.variance, USUAL_VARIANCE)
        self.variance = float(
            np.clip((size + trusted) / (freedom + TRUST), LEAST_VARIANCE, self._most_variance)
        )


class LevelFit(NamedTuple):
    levels: Levels
    past: Past
    mean: FloatArray  # this and the next: of each row, as if it had been left out of the fit
    variance: FloatArray
    gradient: FloatArray  # this and the next: what the fit leaves unexplained in each row
    information: FloatArray
    effects: FloatArray  # of each term: the standard deviation that it adds to log price


def fit_levels(last: Levels, past: Past, terms: IndexArray, left: Rows, rows: Rows) -> LevelFit:
    """Starts from the last fit. `left` are the rows that have left the window since."""
    fair = amount_codes.middle(rows.fair)
    if math.isnan(last.intercept):
        last = _first_guess(rows, fair)
    design, gone = np.concatenate([left.design, rows.design]), len(left.design)
    parts = [_Term(columns, design, last, past) for columns in terms]
    value = last.log_value(np.append(amount_codes.middle(left.fair), fair))
    intercept, slope, noise = last.intercept, last.value_slope, last.noise
    mean = intercept + slope * value + sum(part.weights[part.label] for part in parts)
    if gone:
        slopes = Censored.of(left, last.negligible).slopes(mean[:gone], noise)
        for part in parts:
            part.remember(*slopes, DRIFT * gone / len(fair))

    negligible, mean, value = _negligible(rows, fair), mean[gone:], value[gone:]
    seen = Censored.of(rows, negligible)
    for _ in range(_SWEEPS):
        gradient, information = seen.slopes(mean, noise)
        shift = float(np.clip(gradient.sum() / (information.sum() + 1), -_LONGEST_STEP, _LONGEST_STEP))
        intercept, mean, gradient = intercept + shift, mean + shift, gradient - information * shift
        for part in parts:
            moved = part.step(gradient, information)
            mean += moved
            gradient -= information * moved
            intercept += part.centre()
            part.learn_variance()
        variance = sum(
            1 / (np.maximum(part.evidence[part.label[gone:]] - information, 0) + 1 / part.variance)
            for part in parts
        )
        left_out = mean - variance * gradient
        spread = np.sqrt(noise**2 + variance / LOGISTIC_VARIANCE)
        by_features = left_out - intercept - slope * value
        shift, tilt, _, growth = _shared_step(seen, value, by_features, slope, noise, left_out, spread)
        shift = min(
            max(shift, math.log(negligible) - 3 - intercept), math.log(negligible) + 12 - intercept
        )  # near the amounts seen
        mean += shift + tilt * value
        left_out += shift + tilt * value
        intercept, slope, noise = intercept + shift, slope + tilt, min(max(noise * math.exp(growth), 0.01), 3)

    keys, weights, precision, past_precision, past_mean, clarity = map(
        np.concatenate,
        zip(
            *(
                (
                    p.base + p.labels,
                    p.weights,
                    p.evidence + 1 / p.variance,
                    p.past_precision,
                    p.past_mean,
                    p.evidence * p.variance**2,
                )
                for p in parts
            ),
            strict=True,
        ),
    )
    kept = np.argsort(-clarity)[: min(MOST_WEIGHTS, np.count_nonzero(clarity > 1e-5))]
    kept = kept[np.argsort(keys[kept])]
    weights, variances, past_precision, past_mean = (
        np.clip(figure[kept], -6e4, 6e4).astype(np.float16)
        for figure in (weights, 1 / precision, past_precision, past_mean)
    )
    # Among well-known labels, leaving a row out would sort the rows by their own prices.
    left_out = np.where(np.asarray(variance) < WELL_KNOWN * noise**2, mean, left_out)
    term_variances = np.array([part.variance for part in parts])
    levels = Levels(
        terms,
        term_variances,
        keys[kept].astype(np.uint32),
        weights,
        variances,
        intercept,
        slope,
        last.usual_log_fair,
        noise,
        negligible,
    )
    effects = np.array([part.weights[part.label[-4_000:]].std() for part in parts])
    return LevelFit(
        levels,
        Past(past_precision, past_mean),
        left_out,
        np.asarray(variance),
        *seen.slopes(mean, noise),
        effects,
    )


def _shared_step(
    seen: Censored,
    value: FloatArray,
    by_features: FloatArray,
    slope: float,
    noise: float,
    left_out: FloatArray,
    spread: FloatArray,
) -> list[float]:
    """Fisher scoring of what wins and losses confound.

    The intercept, the slope by value, the size of all weights and the noise.

    Each row is left out, since the weights have fitted some of its noise.
    """
    gradient, information = seen.slopes(left_out, spread)
    miss = np.clip(seen.bound - left_out, -8 * spread, 8 * spread)
    columns = np.array([np.ones(len(value)), value, by_features, miss * ~seen.exact])
    slope_prior = 4 + SLOPE_DOUBT * (information * ~seen.exact) @ (value - value.mean()) ** 2
    curvature = (columns * information) @ columns.T + np.diag([0.3, slope_prior, 30, 10])
    curvature[3, 3] += 1.43 * seen.weight @ seen.exact
    pull = columns @ gradient
    pull[1] -= slope_prior * slope
    pull[3] = gradient @ miss - seen.weight @ seen.exact - 10 * math.log(noise / Levels.noise)
    step = np.linalg.solve(curvature, pull)
    return list((step / max(np.abs(step).max() / 0.3, 1)).tolist())


def _first_guess(rows: Rows, fair: FloatArray) -> Levels:
    usual_fair = math.log(_usual(fair))
    return Levels(
        intercept=math.log(50 * _negligible(rows, fair)),
        usual_log_fair=usual_fair,
        negligible=_negligible(rows, fair),
    )


def _negligible(rows: Rows, fair: FloatArray) -> float:
    amounts = np.where(np.isnan(rows.price), rows.bid, rows.price)[-2_000:]
    return _usual(amounts if (amounts > 0).any() else fair) / 50


def _usual(amounts: NDArray[Any]) -> float:
    return max(float(np.median(amounts[amounts > 0])), 1e-30) if (amounts > 0).any() else 1.0
