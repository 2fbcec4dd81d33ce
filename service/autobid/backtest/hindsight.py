"""The best randomized strategy in hindsight.

It knows the price distribution of each group of auctions, as amounts, as multiples of value and as multiples
of the level that the features give, but no single auction's price. Its bids are played against the real rows,
so it is credited only with what they win.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from autobid.arrays import FloatArray, IndexArray
from autobid.auction_log.market import Market
from autobid.backtest.levels import Levels, levels_of, paired
from autobid.backtest.true_odds import TrueOdds
from autobid.policies.envelope import envelope
from autobid.schema.campaign import Goal

GROUP_ROWS = 2_000  # fewer, and the optimum would learn single prices by heart
BUSY_ROWS = 1_000  # a label with as many has a group of its own
MOST_BANDS = 32


class Optimum(NamedTuple):
    value: float
    spend: float
    bids: FloatArray  # NaN: no bid


def groups_of(market: Market, levels: Levels | None = None) -> IndexArray:
    """A log is split by segment or busy label, then by floor, level and value, while groups stay large."""
    if market.group is not None:
        return market.group
    group = np.zeros(len(market), np.intp)
    if levels is not None:
        group = _busy(levels.strongest, group)
    elif market.segment is not None:
        group = np.where(
            np.bincount(market.segment)[market.segment] >= GROUP_ROWS // 10, market.segment + 1, 0
        )
    for feature, most in (market.floor, 8), (levels.level if levels else None, 8), (market.value, MOST_BANDS):
        if feature is not None:
            band = np.zeros_like(group)
            for rows in _members(group):
                shares = np.linspace(0, 1, min(len(rows) // GROUP_ROWS, most) + 1)[1:-1]
                band[rows] = np.searchsorted(
                    np.quantile(feature[rows], shares, method="lower"), feature[rows]
                )
            group = group * most + band
    return group


def _busy(features: list[IndexArray], group: IndexArray) -> IndexArray:
    """A busy label of the strongest feature leaves its group, and so does a busy pair with the next."""
    for feature, least in zip(features, (BUSY_ROWS, GROUP_ROWS), strict=False):
        finer = paired(group, feature)
        group = paired(group, np.where(np.bincount(finer)[finer] >= least, finer + 1, 0))
    return group


def _members(group: IndexArray) -> list[IndexArray]:
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)


class _Amounts:
    """A group's prices as amounts, which suits prices that do not follow value."""

    def __init__(self, value: FloatArray, price: FloatArray, max_bid: float) -> None:
        prices, counts = np.unique(price[price <= max_bid], return_counts=True)
        self._value, self._hull = value, envelope(prices, np.cumsum(counts) / len(price))
        self._bids = np.append(prices, np.nan)[self._hull.choice]

    def bids(self, multiple: FloatArray) -> FloatArray:
        return self._bids[self._hull.best_response(multiple * self._value)]


class _Multiples:
    """A group's prices as multiples of value, which suits prices that follow it."""

    def __init__(self, value: FloatArray, price: FloatArray, max_bid: float) -> None:
        useful = (price <= max_bid) & (value > 1e-30 * price)
        ratios, places = np.unique(price[useful] / value[useful], return_inverse=True)
        self._value, self._max_bid = value, max_bid
        self._hull = envelope(ratios, np.cumsum(np.bincount(places, value[useful])) / (value.sum() or 1))
        self._ratios = np.append(ratios, np.nan)[self._hull.choice] * (1 + 1e-15)  # so that a tie stays one

    def bids(self, multiple: FloatArray) -> FloatArray:
        ratio: FloatArray = self._ratios[self._hull.best_response(multiple)]
        return np.minimum(ratio * self._value, self._max_bid)


class _Leveled:
    """A group's prices as multiples of each auction's level, which suits a mix of many rare labels."""

    def __init__(self, market: Market, rows: IndexArray, level: FloatArray, max_bid: float) -> None:
        ratio = np.nan_to_num(market.competing_bid[rows], nan=np.inf) / level
        self._ratios = _Amounts(market.value[rows] / level, ratio, max_bid / level.min())
        self._value, self._level, self._max_bid = market.value[rows], level, max_bid
        self._floor = 0.0 if market.floor is None else market.floor[rows]

    def bids(self, multiple: FloatArray) -> FloatArray:
        bids = np.minimum(np.maximum(self._ratios.bids(multiple) * self._level, self._floor), self._max_bid)
        return np.where((bids < multiple * self._value) & (bids >= self._floor), bids, np.nan)


class _Group:
    def __init__(self, market: Market, rows: IndexArray, max_bid: float, levels: Levels | None) -> None:
        self.rows = rows[np.argsort(market.value[rows])]  # sorted values make the searches quick
        self._value, self._price = market.value[self.rows], market.price[self.rows]
        self._scales: list[_Amounts | _Multiples | _Leveled] = [_Amounts(self._value, self._price, max_bid)]
        if market.group is None:  # a synthetic market's groups each share one distribution of amounts
            self._scales.append(_Multiples(self._value, self._price, max_bid))
        if levels is not None:
            self._scales.append(_Leveled(market, self.rows, levels.level[self.rows], max_bid))

    def bids(self, multiple: FloatArray) -> FloatArray:
        """On the scale that gains more, if a win is worth this multiple of its value."""
        offers = [scale.bids(multiple) for scale in self._scales]
        return max(offers, key=lambda bids: self._gain(bids, multiple)) if offers[1:] else offers[0]

    def fix_scale(self, multiple: FloatArray) -> None:
        self._scales = [max(self._scales, key=lambda scale: self._gain(scale.bids(multiple), multiple))]

    def _gain(self, bids: FloatArray, multiple: FloatArray) -> float:
        return float((multiple * self._value - bids).sum(where=bids >= self._price))


class Hindsight:
    def __init__(self, market: Market, max_bid: float, goal: Goal = "value") -> None:
        self._market, self._goal = market, goal
        self._groups: Sequence[_Group | TrueOdds]
        if market.rivals is None:
            levels = levels_of(market, max_bid) if market.features else None
            self._groups = [
                _Group(market, rows, max_bid, levels) for rows in _members(groups_of(market, levels))
            ]
        else:
            self._groups = [TrueOdds(market, market.rivals, max_bid)]
        self._most: FloatArray | None = None  # the highest multiple that each auction's day can afford

    def cap_days(self, starts: list[int], daily_budget: float, target_roi: float) -> None:
        """`starts` has the first row of each day."""
        for group in self._groups:  # on one scale, a lower multiple never makes a day dearer
            group.fix_scale(np.array([(2 if self._goal == "value" else 1) / target_roi]))
        lengths = np.diff(starts, append=len(self._market))
        low, high = np.full((len(starts), 2), [1e-9 / target_roi, 1e9 / target_roi]).T
        blur = 1 + 0.01 * _evenly(len(self._market))  # so that a day mixes the bids on both sides of a jump
        for _ in range(24):
            middle = np.sqrt(low * high)
            self._most = np.repeat(middle, lengths) * blur
            bids = self._play(np.inf).bids
            fits = np.add.reduceat(np.where(self._market.wins(bids), bids, 0), starts) <= daily_budget
            low, high = np.where(fits, middle, low), np.where(fits, high, middle)
        self._most = np.repeat(low, lengths) * blur

    def optimum(self, target_roi: float, budget: float | None = None) -> Optimum:
        def fits(value: Any, spend: Any) -> Any:
            return (value >= target_roi * spend) & (spend <= (np.inf if budget is None else budget))

        # Worth is a multiple of value. The largest multiple that keeps the constraints is best,
        # though past 1 / target it buys value at the cost of surplus.
        low, high = 1e-9 / target_roi, (1e9 if self._goal == "value" else 1) / target_roi
        outside = self._play(high)
        if fits(outside.value, outside.spend):
            return outside
        inside = Optimum(0.0, 0.0, np.full(len(self._market), np.nan))
        for _ in range(36):
            middle = (low * high) ** 0.5
            play = self._play(middle)
            if fits(play.value, play.spend):
                low, inside = middle, play
            else:
                high, outside = middle, play
        # Mix the two sides of the jump: raise evenly spread bids for as long as the constraints hold.
        order = np.argsort(_evenly(len(self._market)))
        gain, cost = np.cumsum((self._takings(outside.bids) - self._takings(inside.bids))[:, order], axis=1)
        allowed = np.flatnonzero(fits(inside.value + gain, inside.spend + cost))
        bids, raised = inside.bids.copy(), order[: allowed.max(initial=-1) + 1]
        bids[raised] = outside.bids[raised]
        return self._result(bids)

    def _play(self, multiple: float) -> Optimum:
        bids = np.empty(len(self._market))
        for group in self._groups:
            most = [np.inf] if self._most is None else self._most[group.rows]
            bids[group.rows] = group.bids(np.minimum(multiple, most))
        return self._result(bids)

    def _result(self, bids: FloatArray) -> Optimum:
        value, spend = self._takings(bids).sum(1).tolist()
        return Optimum(value, spend, bids)

    def _takings(self, bids: FloatArray) -> FloatArray:
        """The value and the price of each auction, or 0 if it is lost."""
        return np.where(self._market.wins(bids), [self._market.value, bids], 0)


def _evenly(count: int) -> FloatArray:
    """Numbers in [0, 1) that fill it evenly over any stretch of rows."""
    return np.arange(count, dtype=np.float64) * 0.6180339887498949 % 1
