"""A stream of auctions whose competing bids are known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import ROUND_UP, Context
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from autobid.arrays import BoolArray, FloatArray, IndexArray
from autobid.schema import limits
from autobid.schema.auction import Example, Features


class Feature(NamedTuple):
    places: IndexArray  # of each auction's label
    labels: Sequence[str]  # an empty one is absent


class Rivals(NamedTuple):
    """Of each auction: a crowd whose highest bid is log-logistic, and one who may come with a fixed bid."""

    median: FloatArray
    sharpness: FloatArray
    fixed_bid: FloatArray
    fixed_chance: FloatArray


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
    features: Mapping[str, Feature] = field(default_factory=dict)
    rivals: Rivals | None = None  # in a synthetic market whose auctions are too unlike for groups
    users: Feature | None = None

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

    def part(self, rows: slice | BoolArray) -> Self:
        columns: dict[str, Any] = {
            name: column[rows]
            for name in ("value", "competing_bid", "floor", "segment", "time", "own_bid", "group")
            if (column := getattr(self, name)) is not None
        }
        return replace(
            self,
            features={name: each._replace(places=each.places[rows]) for name, each in self.features.items()},
            rivals=self.rivals and Rivals._make(column[rows] for column in self.rivals),
            users=self.users and self.users._replace(places=self.users.places[rows]),
            **columns,
        )

    def features_at(self, row: int) -> Features:
        found = ((name, labels[places[row]]) for name, (places, labels) in self.features.items())
        return {name: label for name, label in found if label}

    def price_distribution(self, most: int, max_bid: float) -> list[list[float]]:
        """Bins of equal mass, each under its highest price. All above `max_bid` may share one."""
        prices = np.sort(np.minimum(self.price, 2 * max_bid))
        tops = np.unique(prices[np.linspace(0, len(prices) - 1, most).round().astype(int)])
        share = np.diff(np.searchsorted(prices, tops, side="right"), prepend=0) / len(prices)
        return [[top, mass] for top, mass in zip(tops.tolist(), share.tolist(), strict=True)]

    def examples(self, most: int) -> list[Example]:
        """The latest auctions that tell of a price, for a warm start."""
        price = self.competing_bid
        # With every price known, the bids that were made add nothing.
        bid = (
            self.own_bid if self.own_bid is not None and np.isnan(price).any() else np.full(len(self), np.nan)
        )
        rows = np.flatnonzero(~np.isnan(price) | ~np.isnan(bid))[-most:].tolist()
        examples: list[Example] = [
            {
                "value": float(self.value[row]),
                "competing_bid": None if np.isnan(price[row]) else float(price[row]),
                "bid": None if np.isnan(bid[row]) else float(bid[row]),
                "floor": None if self.floor is None else float(self.floor[row]),
                "segment": None if self.segment is None else self.segment_names[self.segment[row]],
            }
            for row in rows
        ]
        if self.features:
            for example, row in zip(examples, rows, strict=True):
                example["features"] = self.features_at(row)
        return examples


def usual_max_bid(price: FloatArray) -> float:
    """Enough for 999 of 1,000 auctions, rounded up to two digits."""
    price = price[price > 0]
    high = float(np.quantile(price, 0.999, method="higher")) if len(price) else 1.0
    return min(
        max(float(Context(2, ROUND_UP).create_decimal(repr(high))), limits.MAX_BID[0]), limits.MAX_BID[1]
    )
