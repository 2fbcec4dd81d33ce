"""Bayesian logistic regression: log odds of a win = curve(bid) + effect(band) + effect(group).

Each part has a Gaussian prior made of a few patterns, and the data say how strong each pattern is. So a
smooth market is smoothed, a market of atoms keeps its steps, and bands and groups count only if they matter.
Where there are price levels, this is what they leave unexplained.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from autobid.arrays import FloatArray, IndexArray, Record
from autobid.prices.cells import Cells
from autobid.prices.counts import Counts
from autobid.prices.grid import Grid


class Variances(NamedTuple):
    """Of each pattern in the log odds. The defaults hold before any data."""

    bends: float = 1.5  # in the curve
    steps: float = 0.05
    value_slope: float = 0.3
    value_bends: float = 0.03
    groups: float = 0.1
    slope: float = 4  # of the curve


# Prices that follow value climb smoothly, and may climb very steeply.
RELATIVE_VARIANCES = Variances(steps=0.01, slope=100)
LEFTOVER_VARIANCES = Variances(
    bends=0.1, steps=0.02, value_slope=0.1, value_bends=0.01, groups=0.01, slope=0.3
)
MOST_VARIANCES = Variances(bends=10, steps=10, value_slope=1000, value_bends=10, groups=100, slope=1000)
USUAL_SLOPE = 1.3  # log odds per log of the bid
TRUST = 0.5  # in the usual variances, in observations
BEND_LENGTH = 0.7
_STEPS = 4


def sigmoid(log_odds: FloatArray) -> FloatArray:
    return np.asarray(1 / (1 + np.exp(-np.clip(log_odds, -30, 30))))


def slopes(rate: FloatArray, wins: FloatArray, trials: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The log likelihood's gradient by the log odds, and its curvature, raised to bound a Newton step."""
    surprise = wins - trials * rate
    return surprise, np.maximum(trials * rate * (1 - rate), np.abs(surprise) / 3)


@dataclass(frozen=True)
class EffectsState(Record):
    curve: FloatArray  # the bids, and their log odds
    strengths: FloatArray  # Variances
    band_levels: FloatArray  # the centres, and their log odds
    group_keys: IndexArray
    group_levels: FloatArray


class _Pattern(NamedTuple):
    part: slice
    covariance: FloatArray


class MainEffects:
    """Starts from the last refit's fit, so one or two Newton steps are enough."""

    def __init__(
        self,
        last: EffectsState | None,
        grid: Grid,
        cells: Cells,
        usual_bid: float,
        relative: bool,
        offset: FloatArray | None,
    ) -> None:
        self._usual = RELATIVE_VARIANCES if relative else Variances()
        self._offset, slope = np.zeros(1), USUAL_SLOPE
        if offset is not None:
            self._usual, self._offset, slope = LEFTOVER_VARIANCES, offset, 0.0
        self._bids, self._logs, self._cells = grid.bids, grid.logs(), cells
        size, (groups, bands) = len(grid.bids), cells.shape
        self._curve, self._band, self._group = (
            slice(size),
            slice(size, size + bands),
            slice(size + bands, None),
        )
        self._from_usual = self._logs - np.log(usual_bid + grid.negligible)
        self._mean = np.concatenate([slope * self._from_usual, np.zeros(bands + groups)])
        self._fit, self.variances = self._mean.copy(), Variances(*last.strengths) if last else self._usual
        if last:
            known = dict(zip(last.group_keys.tolist(), last.group_levels.tolist(), strict=True))
            self._fit[self._curve] = np.interp(self._logs, grid.logs(last.curve[0]), last.curve[1])
            self._fit[self._band] = np.interp(cells.centres, *last.band_levels)
            self._fit[self._group] = [known.get(key, known[-1]) for key in cells.keys.tolist()]

    def state(self) -> EffectsState:
        return EffectsState(
            curve=np.array([self._bids, self._fit[self._curve]]),
            strengths=np.array(self.variances),
            band_levels=np.array([self._cells.centres, self._fit[self._band]]),
            group_keys=self._cells.keys,
            group_levels=self._fit[self._group],
        )

    def fit(self, counts: Counts) -> FloatArray:
        """Returns the log odds by group, band and bid."""
        wins, trials = counts.tempered(max(self.roughness, 0.25))
        patterns = self._patterns()
        self._prior = self._prior_covariance(patterns)
        for _ in range(_STEPS):
            gradient, information = self._slopes(wins, trials)
            self._shrink = np.linalg.inv(np.eye(len(gradient)) + information @ self._prior)
            pull = self._shrink @ (gradient + information @ (self._fit - self._mean))
            step = self._mean + self._prior @ pull - self._fit
            self._fit += step
            if step @ information @ step < 0.02 * information[self._curve, self._curve].trace() + 1e-3:
                break
        self._weight = information.diagonal()
        self._learn_variances(patterns, pull, self._shrink @ information)
        return self._spread(self._fit) + self._offset

    def elasticities(self) -> tuple[float, float]:
        """The slope of the log odds by log bid and by log value, where the data are."""
        weight = self._weight

        def slope(part: slice, place: FloatArray) -> float:
            away = place - weight[part] @ place / (weight[part].sum() + 1e-9)
            return float((weight[part] * away) @ self._fit[part] / (weight[part] @ away**2 + 1))

        return slope(self._curve, self._logs), slope(self._band, self._cells.centres)

    @property
    def roughness(self) -> float:
        """0 for a curve that climbs smoothly, 1 for one that climbs in steps."""
        return float(np.interp(self.variances.steps, [0.05, 0.5], [0, 1]))

    def error_draws(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draws of the fit's error, by draw, group, band and bid."""
        covariance = self._prior @ self._shrink
        covariance, jitter = (covariance + covariance.T) / 2, 1e-7
        while True:
            try:
                root = np.linalg.cholesky(covariance + jitter * np.eye(len(covariance)))
                return self._spread(rng.standard_normal((count, len(root))) @ root.T)
            except np.linalg.LinAlgError:
                if (jitter := jitter * 30) > 1:
                    raise

    def _spread(self, fit: FloatArray) -> FloatArray:
        return (
            fit[..., None, None, self._curve]
            + fit[..., None, self._band, None]
            + fit[..., self._group, None, None]
        )

    def _patterns(self) -> list[_Pattern]:
        widths, middles = np.diff(self._logs), (self._logs[1:] + self._logs[:-1]) / 2
        bends = np.outer(widths, widths) * np.exp(-np.abs(middles - middles[:, None]) / BEND_LENGTH)
        # A step is likeliest where the curve already climbs.
        steps = np.diag(np.clip(np.diff(self._fit[self._curve]), 0, 6) ** 0.8 * widths**0.2 + 0.1 * widths)
        value = self._cells.centres - self._cells.centres.mean()
        return [
            _Pattern(self._curve, self._climbed(bends)),
            _Pattern(self._curve, self._climbed(steps)),
            _Pattern(self._band, np.outer(value, value)),
            _Pattern(self._band, np.exp(-np.abs(value - value[:, None]))),
            _Pattern(self._group, np.eye(len(self._cells.keys))),
            _Pattern(self._curve, np.outer(self._from_usual, self._from_usual)),
        ]

    def _climbed(self, of_gaps: FloatArray) -> FloatArray:
        """The covariance of a curve that is pinned at the usual bid, from that of its rises."""
        total = np.zeros((len(self._logs), len(self._logs)))
        total[1:, 1:] = of_gaps.cumsum(0).cumsum(1)
        pin = np.abs(self._from_usual).argmin()
        return np.asarray(total - total[pin] - total[:, pin, None] + total[pin, pin])

    def _prior_covariance(self, patterns: list[_Pattern]) -> FloatArray:
        prior = np.zeros((len(self._fit), len(self._fit)))
        prior[self._curve, self._curve] = 4
        for (part, covariance), variance in zip(patterns, self.variances, strict=True):
            prior[part, part] += variance * covariance
        return prior

    def _slopes(self, wins: FloatArray, trials: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The gradient of the log likelihood, and its curvature."""
        surprise, weight = slopes(sigmoid(self._spread(self._fit) + self._offset), wins, trials)
        gradient = np.concatenate([surprise.sum((0, 1)), surprise.sum((0, 2)), surprise.sum((1, 2))])
        cross = np.zeros((len(gradient), len(gradient)))
        cross[self._band, self._curve] = weight.sum(0)
        cross[self._group, self._curve] = weight.sum(1)
        cross[self._group, self._band] = weight.sum(2)
        cross += cross.T
        return gradient, cross + np.diag(cross.sum(1) / 2)

    def _learn_variances(self, patterns: list[_Pattern], pull: FloatArray, precision: FloatArray) -> None:
        """MacKay's update: the size of each pattern in the fit, over the freedom that the data gave it."""
        size = np.array([pull[part] @ covariance @ pull[part] for part, covariance in patterns])
        freedom = np.array([np.vdot(precision[part, part], covariance) for part, covariance in patterns])
        old = np.array(self.variances)
        new = (old**2 * size + TRUST * np.array(self._usual)) / (old * np.maximum(freedom, 0) + TRUST)
        self.variances = Variances(*np.clip(new, 1e-5, MOST_VARIANCES))
