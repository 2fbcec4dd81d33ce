"""Binomial counts from censored data, whatever the feedback: would this bid have won in this cell?

A win or a loss answers for the bid that was made. A price also answers for other bids, but only the
prices of wins speak of lower bids and only those of losses of higher ones. So on each side, the rows of the
other outcome count by the share of prices that were told there, and no mix of feedback tilts the rate.
"""

from typing import NamedTuple

import numpy as np

from autobid.arrays import BoolArray, FloatArray, IndexArray
from autobid.prices import amount_codes
from autobid.prices.cells import Cells
from autobid.prices.grid import Grid
from autobid.prices.window import LOST, SILENT, WON, Rows

SHARED_WEIGHT = 0.3  # of a trial that repeats from bid to bid
FLUKES = 0.025


class Counts(NamedTuple):
    """By group, band and bid."""

    wins: FloatArray
    trials: FloatArray
    shared: FloatArray  # the part of the trials that comes from prices, and so repeats from bid to bid

    def tempered(self, roughness: float) -> tuple[FloatArray, FloatArray]:
        """Wins and trials for a fit that takes them as independent.

        In a market of steps, rates are drawn in a little from 0 and 1, where log odds would run off
        beyond the reach of any doubt.
        """
        trials = self.trials - (1 - SHARED_WEIGHT) * self.shared
        single, rate = self.trials - self.shared, self.wins / np.maximum(self.trials, 1e-12)
        usual = np.vdot(rate, single) / (single.sum() + 1e-9)
        return rate * trials + FLUKES * roughness * min(usual, 1 - usual) * (1 - 2 * rate) * single, trials


class Trials:
    """Each row as a trial of one bid, which may lie between two candidates."""

    def __init__(self, rows: Rows, cells: Cells, grid: Grid, fair: FloatArray) -> None:
        bids = grid.bids
        self._window, self._cells, self._size = rows, cells, len(bids)
        self._bids = bids.astype(np.float32)
        self._has_bid, self._told = ~np.isnan(rows.bid), ~np.isnan(rows.price)
        bid, self.won = rows.bid, rows.outcome == WON
        if not self._has_bid.all():  # a price with no bid is tried against the bid that breaks even
            fair = np.maximum(fair, amount_codes.decode(rows.floor))
            bid = np.where(self._has_bid, bid, np.minimum(fair, bids[-1]).astype(np.float32))
            self.won = np.where(self._has_bid, self.won, rows.price <= bid)
        # Bids come back from the books rounded, so one just under a candidate is that candidate.
        self._under = np.searchsorted(self._bids * np.float32(1 - 3e-7), bid, side="right") - 1
        self._place = cells.cell * self._size + self._under
        self._between = np.flatnonzero(
            (bid > self._bids[self._under] * np.float32(1 + 3e-7)) & (bid < bids[-1])
        )
        logs, under = grid.logs(), self._under[self._between]
        self._part = np.clip(
            (grid.logs(bid[self._between].astype(float)) - logs[under]) / (logs[under + 1] - logs[under]),
            0,
            1,
        )
        self.usable = rows.usable.copy()

    def chance(self, win_rate: FloatArray) -> FloatArray:
        rates, between = win_rate.ravel(), self._place[self._between]
        chance: FloatArray = rates[self._place]
        chance[self._between] += self._part * (rates[between + 1] - rates[between])
        return chance

    def drop_silence_if_blind(self, chance: FloatArray) -> bool:
        """Silence counts as a loss, unless it strikes likely wins as often as it does other bids."""
        outcome, rows = self._window.outcome, self.usable & self._has_bid
        silent, lost = rows & (outcome == SILENT), rows & (outcome == LOST)
        if min(np.count_nonzero(silent), np.count_nonzero(lost)) < 30:
            return False
        if_losses, if_blind = chance[lost].mean(), chance[rows & ~silent].mean()
        if if_blind - if_losses < 1e-3 or chance[silent].mean() < (if_losses + if_blind) / 2:
            return False
        self.usable &= ~silent
        return True

    def counts(self, weight: FloatArray) -> Counts:
        weight = weight * self.usable
        won, lost = weight * (self._has_bid & self.won), weight * (self._has_bid & ~self.won)
        if not self._told.any():
            wins = self._at_bid(won)
            return Counts(wins, wins + self._at_bid(lost), np.zeros_like(wins))
        told_wins, told_losses = self._share_told(won), self._share_told(lost)
        wins, shared = self._from_prices(weight, won, lost, told_wins, told_losses)
        if told_wins.min() == 1:
            return Counts(wins, shared, shared)
        rest = 1 - told_wins
        return Counts(wins + self._at_bid(won * rest), shared + self._at_bid((won + lost) * rest), shared)

    def _share_told(self, weight: FloatArray) -> FloatArray:
        group, groups = self._cells.group, len(self._cells.keys)
        told, total = np.bincount(group, weight * self._told, groups), np.bincount(group, weight, groups)
        return np.divide(told, total, out=np.ones(groups), where=total > 0)[group]

    def _at_bid(self, weight: FloatArray) -> FloatArray:
        between, moved = self._place[self._between], weight[self._between] * self._part
        total = self._summed(self._place, weight, self._size)
        return total + self._summed(between + 1, moved, self._size) - self._summed(between, moved, self._size)

    def _from_prices(
        self,
        weight: FloatArray,
        won: FloatArray,
        lost: FloatArray,
        told_wins: FloatArray,
        told_losses: FloatArray,
    ) -> tuple[FloatArray, FloatArray]:
        """Each row adds to a range of bids, so mark where ranges start and end, and add up."""
        rows, told, size = self._window, self._told, self._size + 1
        start = self._cells.cell * size
        # Under its floor an auction tells nothing: the "competing bid" may be the floor itself.
        floor = (
            start + np.searchsorted(self._bids, amount_codes.decode(rows.floor))
            if rows.floor.any()
            else start
        )
        above = np.maximum(start + self._under + 1, floor)
        price = np.maximum(start + np.searchsorted(self._bids, rows.price), floor)
        price = np.where(won > 0, np.minimum(price, np.maximum(above - 1, floor) + self._is_between()), price)
        lower = np.where(self._has_bid, won * told + lost * told_wins, weight)
        higher = np.where(self._has_bid, lost * told + won * told_losses, weight)
        trials = self._summed(floor, lower, size) + self._summed(above, higher - lower, size)
        wins = self._summed(price, weight * told, size) + self._summed(
            above, won * (told_losses - told), size
        )
        trials = np.maximum(trials.cumsum(axis=2)[..., :-1], 0)
        return np.clip(wins.cumsum(axis=2)[..., :-1], 0, trials), trials

    def _is_between(self) -> BoolArray:
        found = np.zeros(len(self.won), bool)
        found[self._between] = True
        return found

    def _summed(self, place: IndexArray, weight: FloatArray, size: int) -> FloatArray:
        groups, bands = self._cells.shape
        return np.bincount(place, weight, groups * bands * size).reshape(groups, bands, size).astype(float)
