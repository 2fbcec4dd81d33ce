"""The envelopes of all cells, flat, and the lookup of a bid in them."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import FloatArray, IndexArray, Record
from autobid.policies.envelope import flat_envelopes
from autobid.prices import float16
from autobid.prices.cells import FLOOR_CLASSES
from autobid.prices.model import Prices

CERTAIN = 0xFFFF  # win rates are stored as shares of this
SURE_ENOUGH = 0.9995  # no higher bid is worth its price
_SAFE = 1 - 6e-5  # so that a multiple of 1, rounded to five digits, still takes no slack
Offer = tuple[float, float]  # a bid and its chance


@dataclass(frozen=True)
class Envelopes(Record):
    win_rate: NDArray[np.uint16]  # by cell and bid
    relative: bool
    bids: FloatArray
    keys: IndexArray  # this and the next: of the cells
    edges: FloatArray
    starts: NDArray[np.int32]  # of each draw's and cell's vertices
    choice: NDArray[np.int8]  # this and the next: of each vertex
    cost: float16.Float16


def tabulate(prices: Prices) -> Envelopes:
    groups, bands = prices.cells.shape
    least = np.full(groups, 0xFFFF, np.uint16)  # floor in each group; no envelope need start under it
    np.minimum.at(least, prices.cells.group, prices.rows.floor)
    floors = np.repeat(
        float16.decode(least) * (prices.cells.keys % FLOOR_CLASSES > 0) * (not prices.relative), bands
    )
    draws = np.minimum(prices.draws, SURE_ENOUGH) * (prices.bids >= floors[:, None])
    hull, starts = flat_envelopes(prices.bids, draws.reshape(-1, len(prices.bids)))
    return Envelopes(
        relative=prices.relative,
        bids=prices.bids,
        keys=prices.cells.keys,
        edges=prices.cells.edges,
        win_rate=np.rint(prices.win_rate * CERTAIN).astype(np.uint16),
        starts=starts.astype(np.int32),
        choice=hull.choice.astype(np.int8),
        cost=float16.encode(np.minimum(hull.marginal_cost, 1e38)),
    )


class BidTable:
    """Plain indexing and bisection, which for one auction is many times quicker than numpy."""

    def __init__(self, model: Envelopes) -> None:
        self._bids: list[float] = model.bids.tolist()
        self._size, self._cells = len(self._bids), len(model.win_rate)
        self._rate, self._starts, self._choice = (
            array.ravel().data for array in (model.win_rate, model.starts, model.choice)
        )
        self._cost = float16.decode(model.cost).astype(np.float32).data
        self._draws = (len(self._starts) - 1) // self._cells

    def best(self, cell: int, draw: float, fair: float, worth: float, floor: float) -> Offer | None:
        """The bid from `floor` up that maximises (worth - bid) x win rate, by one of the draws."""
        row = int(draw * self._draws) * self._cells + cell
        end = self._starts[row + 1]
        vertex = bisect_left(self._cost, worth, self._starts[row], end - 1)
        choice = self._choice[vertex]
        if choice < 0 or worth <= floor:
            return None
        if self._bids[choice] >= floor:
            return self._bids[choice], self._rate[cell * self._size + choice] / CERTAIN
        offers = [(floor, self._chance(cell, floor))]
        higher = bisect_left(self._choice, bisect_left(self._bids, floor), vertex, end)
        if higher < end:
            offers.append(self._offer(cell, self._choice[higher]))
        return max(offers, key=lambda offer: (worth - offer[0]) * offer[1])

    def best_under(self, cell: int, fair: float, worth: float, floor: float, cap: float) -> Offer | None:
        """The same for a bid that was too high: the highest candidate that fits, or the envelope's."""
        if cap < floor:
            return None
        top = bisect_right(self._bids, cap) - 1
        vertex = self._choice[bisect_right(self._choice, top, self._starts[cell], self._starts[cell + 1]) - 1]
        if self._bids[top] < floor:
            return floor, self._chance(cell, floor)
        offer = self._offer(cell, top)
        if 0 <= vertex < top and self._bids[vertex] >= floor:
            lower = self._offer(cell, vertex)
            if (worth - lower[0]) * lower[1] >= (worth - offer[0]) * offer[1]:
                return lower
        return offer

    def at_fair_price(self, cell: int, fair: float) -> Offer:
        return float(f"{fair * _SAFE:.5g}"), self._chance(cell, fair)

    def _offer(self, cell: int, choice: int) -> Offer:
        return self._bids[choice], self._rate[cell * self._size + choice] / CERTAIN

    def _chance(self, cell: int, bid: float) -> float:
        under = bisect_right(self._bids, bid) - 1
        (low, low_chance), (high, high_chance) = (
            self._offer(cell, min(k, self._size - 1)) for k in (under, under + 1)
        )
        return (
            low_chance + (high_chance - low_chance) * (bid - low) / (high - low) if high > low else low_chance
        )


class BidTableOfMultiples(BidTable):
    """Its bids are multiples of the auction's fair price."""

    def __init__(self, model: Envelopes, max_bid: float) -> None:
        super().__init__(model)
        self._max_bid = max_bid

    def best(self, cell: int, draw: float, fair: float, worth: float, floor: float) -> Offer | None:
        unit = fair * _SAFE
        offer = super().best(cell, draw, 1, worth / unit, floor / unit) if unit else None
        if offer and offer[0] * unit > self._max_bid:
            return self._max_bid, self._chance(cell, self._max_bid / unit)
        return offer and self._amount(offer, unit, floor)

    def best_under(self, cell: int, fair: float, worth: float, floor: float, cap: float) -> Offer | None:
        unit = fair * _SAFE
        offer = super().best_under(cell, 1, worth / unit, floor / unit, cap / unit)
        return offer and self._amount(offer, unit, floor)

    def at_fair_price(self, cell: int, fair: float) -> Offer:
        return float(f"{fair * _SAFE:.5g}"), self._chance(cell, 1)

    def _amount(self, offer: Offer, unit: float, floor: float) -> Offer:
        return min(max(float(f"{offer[0] * unit:.5g}"), floor), self._max_bid), offer[1]
