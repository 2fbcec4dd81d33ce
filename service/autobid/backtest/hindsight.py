"""The best randomized strategy in hindsight.

It knows the price distribution of each group of auctions, but no single auction's price. Its bids are
played against the real rows, so it is credited only with what they would have won.
"""

from typing import NamedTuple

import numpy as np

from autobid.backtest.market import Market
from autobid.evidence import FloatArray, IndexArray
from autobid.policies.envelope import envelope

GROUP_ROWS = 2_000  # fewer, and the optimum would learn single prices by heart
MOST_BANDS = 32


class Optimum(NamedTuple):
    value: float
    spend: float
    bids: FloatArray  # one way to play the mix; NaN is no bid


def groups_of(market: Market) -> IndexArray:
    """A log is split by segment, then by floor, then into bands of value, while the groups stay large."""
    if market.group is not None:
        return market.group
    group = np.zeros(len(market), np.intp)
    if market.segment is not None:
        group = np.where(
            np.bincount(market.segment)[market.segment] >= GROUP_ROWS // 10, market.segment + 1, 0
        )
    for feature, most in (market.floor, 8), (market.value, MOST_BANDS):
        if feature is not None:
            band = np.zeros_like(group)
            for rows in _members(group):
                shares = np.linspace(0, 1, min(len(rows) // GROUP_ROWS, most) + 1)[1:-1]
                band[rows] = np.searchsorted(
                    np.quantile(feature[rows], shares, method="lower"), feature[rows]
                )
            group = group * most + band
    return group


def _members(group: IndexArray) -> list[IndexArray]:
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)


class Hindsight:
    def __init__(self, market: Market, max_bid: float) -> None:
        self._market, self._groups = market, []
        for rows in _members(groups_of(market)):
            prices, counts = np.unique(market.price[rows], return_counts=True)
            allowed = prices <= max_bid
            hull = envelope(prices[allowed], np.cumsum(counts)[allowed] / len(rows))
            rows = rows[np.argsort(market.value[rows])]  # sorted values make the searches quick
            self._groups.append(
                (rows, market.value[rows], hull, np.append(prices[allowed], np.nan)[hull.choice])
            )

    def optimum(self, target_roi: float, budget: float | None = None) -> Optimum:
        def margins(play: Optimum) -> FloatArray:
            return np.array(
                [play.value - target_roi * play.spend, np.inf if budget is None else budget - play.spend]
            )

        # Worth is a multiple of value. The largest multiple that keeps the constraints is best.
        low, high = 1e-9 / target_roi, 1e9 / target_roi
        outside = self._play(high)
        if margins(outside).min() >= 0:
            return outside
        inside = Optimum(0.0, 0.0, np.full(len(self._market), np.nan))
        for _ in range(36):
            middle = (low * high) ** 0.5
            play = self._play(middle)
            if margins(play).min() >= 0:
                low, inside = middle, play
            else:
                high, outside = middle, play
        broken = margins(outside) < 0
        spare, short = margins(inside)[broken], margins(outside)[broken]
        mix = float((spare / (spare - short)).min())
        evenly = np.arange(len(self._market)) * 0.6180339887498949 % 1 < mix
        return Optimum(
            inside.value + mix * (outside.value - inside.value),
            inside.spend + mix * (outside.spend - inside.spend),
            np.where(evenly, outside.bids, inside.bids),
        )

    def _play(self, multiple: float) -> Optimum:
        bids = np.empty(len(self._market))
        for rows, value, hull, vertex_bids in self._groups:
            bids[rows] = vertex_bids[hull.best_response(multiple * value)]
        won = self._market.wins(bids)
        return Optimum(float(self._market.value[won].sum()), float(bids[won].sum()), bids)
