"""Price levels: a Bayesian linear regression of log price on hashed features, with logistic noise.

A term is a feature or a pair of them, and each of its labels has a weight with a Gaussian posterior.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import FloatArray, IndexArray, Record, empty
from autobid.prices.features import CODES, Codes, crossed

LOGISTIC_VARIANCE = math.pi**2 / 3
_TERM_BASE = 32


@dataclass(frozen=True)
class Levels(Record):
    """All that a prediction needs."""

    terms: IndexArray = empty(np.intp, 2)
    term_variances: FloatArray = empty(float)
    weight_keys: NDArray[np.uint32] = empty(np.uint32)  # sorted: the term, then the label's code
    weights: NDArray[np.float16] = empty(np.float16)
    weight_variances: NDArray[np.float16] = empty(np.float16)
    intercept: float = math.nan
    value_slope: float = 0.0
    usual_log_fair: float = 0.0
    noise: float = 0.35  # the scale of the logistic
    negligible: float = field(default=0.0, metadata={"stored_as": "trifle"})  # lower prices count as this

    def predict(self, design: Codes, fair: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean log price, and the variance of that estimate."""
        known, weights, variances, bases, unseen = self._lookup
        keys = bases + crossed(design, self.terms)
        place = known.searchsorted(keys)
        place = np.where(known[place] == keys, place, unseen)
        mean = weights[place].sum(1) + (self.intercept + self.value_slope * self.log_value(fair))
        return mean, variances[place].sum(1)

    def log_value(self, fair: FloatArray) -> FloatArray:
        return np.minimum(np.maximum(np.log(fair + 1e-300) - self.usual_log_fair, -4), 4)

    def spread(self, variance: FloatArray) -> FloatArray:
        """The logistic's scale around a level that is so unsure."""
        return np.sqrt(self.noise**2 + variance / LOGISTIC_VARIANCE)

    @cached_property
    def _lookup(self) -> tuple[NDArray[np.uint32], FloatArray, FloatArray, NDArray[np.uint32], IndexArray]:
        """An unseen label of each term stands after the known ones."""
        count = len(self.terms)
        return (
            np.append(self.weight_keys, np.uint32(2**32 - 1)),
            np.append(self.weights, np.zeros(count)),
            np.append(self.weight_variances, self.term_variances),
            key_bases(self.terms),
            len(self.weights) + np.arange(count),
        )


def key_bases(terms: IndexArray) -> NDArray[np.uint32]:
    return np.asarray((terms[..., 0] * _TERM_BASE + terms[..., 1]) * CODES, np.uint32)
