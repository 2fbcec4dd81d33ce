"""A stream of auctions whose competing bids are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from autobid.evidence import BoolArray, FloatArray, IndexArray


@dataclass(frozen=True)
class Market:
    """One auction per row, in order of time."""

    value: FloatArray
    competing_bid: FloatArray  # NaN: not known, but above own_bid
    max_bid: float
    floor: FloatArray | None = None
    segment: IndexArray | None = None  # places in segment_names
    segment_names: Sequence[str] = ()
    time: FloatArray | None = None  # Unix seconds
    own_bid: FloatArray | None = None  # NaN: no bid
    group: IndexArray | None = None  # in a synthetic market, the auctions that share a price distribution
    ties_win: bool = True

    def __len__(self) -> int:
        return len(self.value)

    @cached_property
    def price(self) -> FloatArray:
        """The least bid that wins; infinite where that is not known."""
        price = np.where(np.isnan(self.competing_bid), np.inf, self.competing_bid)
        if not self.ties_win:
            price = np.nextafter(price, np.inf)
        return price if self.floor is None else np.maximum(price, self.floor)

    def wins(self, bids: FloatArray) -> BoolArray:
        """NaN is no bid."""
        return bids >= self.price

    def price_distribution(self, most: int = 2_000) -> list[list[float]]:
        """Bins of equal mass, each under its highest price, for `known_prices`."""
        prices = np.sort(np.minimum(self.price, 2 * self.max_bid))
        tops = np.unique(prices[np.linspace(0, len(prices) - 1, most).round().astype(int)])
        share = np.diff(np.searchsorted(prices, tops, side="right"), prepend=0) / len(prices)
        return [[top, mass] for top, mass in zip(tops.tolist(), share.tolist(), strict=True)]
