"""The observations that a worker has yet to add to a model's log."""

import math

import numpy as np

from autobid.prices.features import Features
from autobid.schema.opportunity import Impression, Labels
from autobid.store.models.observations import AUCTION, OUTCOME, WON_FLAG, Context, Entry


class Buffer:
    def __init__(self) -> None:
        self._auctions: list[tuple[int, float, float, float]] = []
        self._labels: list[Labels] = []
        self._outcomes: list[tuple[int, int, float, float]] = []

    def __len__(self) -> int:
        return len(self._auctions) + len(self._outcomes)

    @property
    def auctions(self) -> int:
        return len(self._auctions)

    def add_auction(self, key: int, fair: float, impression: Impression, bid: float | None) -> None:
        self._auctions.append((key, fair, impression.floor, math.nan if bid is None else bid))
        self._labels.append(impression.labels)

    def add_outcome(self, key: int, flags: int, bid: float | None, competing_bid: float | None) -> None:
        price = math.nan if competing_bid is None else competing_bid + 0.0  # -0.0 becomes 0.0
        self._outcomes.append((key, flags, math.nan if bid is None else bid, price))

    def entry(self, context: Context, sampling: int = 1) -> Entry:
        """Pack one in `sampling` of the auctions. Every win stays, as a missing one would pass for a loss."""
        auctions, outcomes = np.array(self._auctions, AUCTION), np.array(self._outcomes, OUTCOME)
        labels = self._labels
        if sampling > 1:
            kept = np.flatnonzero(auctions["key"] % sampling == 0)
            auctions = auctions[kept]
            labels = [labels[row] for row in kept]
            outcomes = outcomes[(outcomes["key"] % sampling == 0) | (outcomes["flags"] & WON_FLAG > 0)]
        return Entry(context, auctions, Features.of(labels), outcomes)
