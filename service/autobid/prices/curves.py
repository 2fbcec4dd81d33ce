"""The fitted model, and the win-rate curves that it gives."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import Arrays, FloatArray, IndexArray, Record
from autobid.prices import amount_codes, noise
from autobid.prices.features import CODES, Codes, crossed, design_matrix
from autobid.prices.levels import Levels

LOG_ODDS_UNIT = 1 / 1_300  # of the stored table
SAFE = 1 - 6e-5  # so that a multiple of 1, rounded to five digits, is still under the fair price
_STEPS = 250  # to each unit of standardised log bid, in the table that is looked up
Chances = NDArray[np.float32]


class Curves(NamedTuple):
    """By auction and bid. Bids do not fall, and those under an auction's floor have no chance."""

    bids: FloatArray
    chance: Chances
    drawn: Chances  # a draw from the posterior, to bid by; the chance itself if there is nothing to explore


class Effect(NamedTuple):
    names: list[str]  # one feature, or two that act together
    size: float  # the standard deviation that they add to log price


@dataclass(frozen=True)
class Shapes(Record):
    """What the levels leave to each cell. Without levels it is the whole of the log odds."""

    log_odds: NDArray[np.int16]  # by draw, cell and bid. The first draw is the fit itself
    bids: FloatArray
    relative: bool  # the bids are multiples of the fair price
    ties_lose: bool
    group_term: IndexArray
    group_codes: IndexArray  # the first stands for all the others
    band_edges: FloatArray  # of the level's amount if there are levels, else of the fair price
    noise_log_odds: FloatArray  # empty without levels
    feature_names: str  # as JSON
    term_effects: FloatArray
    usual_fair: float
    sampling: int  # the window keeps only auctions whose key is a multiple of this
    report_lag: float  # auctions that pass before nearly every report is in


class PriceModel:
    def __init__(self, shapes: Shapes, levels: Levels) -> None:
        self.shapes, self.levels = shapes, levels
        self.names: list[str] = json.loads(shapes.feature_names)
        self.is_exploring = len(shapes.log_odds) > 1
        self._has_levels, self._bands = len(shapes.noise_log_odds) > 0, len(shapes.band_edges) + 1

    @classmethod
    def among(cls, arrays: Arrays) -> Self | None:
        shapes = Shapes.among(arrays)
        return cls(shapes, Levels.among(arrays) or Levels()) if shapes else None

    def arrays(self) -> Arrays:
        return self.shapes.arrays() | self.levels.arrays()

    def effects(self) -> list[Effect]:
        """The largest first."""
        names = ["", "floor", *self.names]
        found = zip(self.levels.terms.tolist(), self.shapes.term_effects.tolist(), strict=True)
        effects = [Effect([names[column] for column in term if column], size) for term, size in found]
        return sorted(effects, key=lambda effect: -effect.size)

    def predict(self, fair: FloatArray, floor: FloatArray, codes: Codes, draw: FloatArray) -> Curves:
        """`codes` are under this model's names. `draw`, in [0, 1), picks each auction's draw."""
        shapes, unit = self.shapes, fair * SAFE + 1e-300
        bids = shapes.bids * unit[:, None] if shapes.relative else shapes.bids[None].repeat(len(fair), 0)
        covariate, offset, group = fair, None, np.zeros(1, np.intp)
        if self._has_levels or len(shapes.group_codes) > 1:
            design = design_matrix(amount_codes.encode(floor), codes)
            group = self._groups[crossed(design, shapes.group_term)] * np.intp(self._bands)
        if self._has_levels:
            level, variance = self.levels.predict(design, fair)
            level = level - np.log(unit) if shapes.relative else level
            per_log = (_STEPS / self.levels.spread(variance)).astype(np.float32)[:, None]
            steps = (self._log_bids - level.astype(np.float32)[:, None]) * per_log + _STEPS * noise.REACH
            covariate, offset = (
                np.exp(np.minimum(level, 80)),
                self._noise.take(steps.astype(np.intp), mode="clip"),
            )
        cell = group + shapes.band_edges.searchsorted(
            covariate * (1 + 1e-7), "right"
        )  # edges have single precision
        chance = drawn = _chances(shapes.log_odds[0, cell], offset)
        if self.is_exploring:
            drawn = _chances(
                shapes.log_odds[1 + (draw * (len(shapes.log_odds) - 1)).astype(np.intp), cell], offset
            )
        curves = Curves(bids, chance, drawn)
        return _from_floor(curves, floor) if np.count_nonzero(floor) else curves

    @cached_property
    def _groups(self) -> NDArray[np.uint8]:
        groups = np.zeros(CODES, np.uint8)
        groups[self.shapes.group_codes[1:]] = np.arange(1, len(self.shapes.group_codes))
        return groups

    @cached_property
    def _log_bids(self) -> NDArray[np.float32]:
        return log_bids(self.shapes.bids, self.shapes.relative, self.levels).astype(np.float32)

    @cached_property
    def _noise(self) -> NDArray[np.float32]:
        middles = (np.arange(2 * noise.REACH * _STEPS) + 0.5) / _STEPS - noise.REACH
        return np.asarray(np.interp(middles, noise.KNOTS, self.shapes.noise_log_odds), np.float32)


def log_bids(bids: FloatArray, relative: bool, levels: Levels) -> FloatArray:
    return np.log(np.maximum(bids, 0.01 if relative else levels.negligible))


def _chances(stored: NDArray[np.int16], offset: NDArray[np.float32] | None) -> Chances:
    against = stored * np.float32(-LOG_ODDS_UNIT)
    if offset is not None:
        against = np.minimum.accumulate(against - offset, axis=1)
    return np.asarray(1 / (1 + np.exp(against)))


def _from_floor(curves: Curves, floor: FloatArray) -> Curves:
    """The floor itself takes the place of the highest bid that is not above it. Works in place."""
    bids, rows = curves.bids, np.arange(len(floor))
    above = bids > floor[:, None]
    under = bids.shape[1] - 1 - np.count_nonzero(above, axis=1)
    over = np.minimum(under + 1, bids.shape[1] - 1)
    low = bids[rows, under]
    part = np.minimum((floor - low) / np.maximum(bids[rows, over] - low, floor * 1e-9 + 1e-300), 1)
    bids[rows, under] = floor
    for chance in curves[1:] if curves.drawn is not curves.chance else curves[1:2]:
        at_floor = chance[rows, under] * (1 - part) + chance[rows, over] * part
        chance *= above
        chance[rows, under] = at_floor
    return curves
