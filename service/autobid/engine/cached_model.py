"""A worker's copy of one model, and the observations that it has yet to add to that model's log."""

import asyncio
import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from autobid.policies.base import Policy
from autobid.prices.features import Features, labels_of
from autobid.store import packing
from autobid.store.fits import Fits
from autobid.store.layout import Learning
from autobid.store.observations import AUCTION, OUTCOME, WON, Context, Entry

# Of the unread log. Past the first a refit cannot wait, past the second workers sample, and then they drop.
BACKLOG_BYTES, SAMPLING_BYTES, FULL_BYTES = 160_000, 240_000, 300_000
MOST_BUFFERED = 256  # rows


class CachedModel:
    def __init__(self, fits: Fits, policy: type[Policy], learning: Learning, model: bytes) -> None:
        self.fits, self._load = fits, policy.load
        self.learning, self.heard_at = learning, time.monotonic()
        self._checksum: int | None = None
        self.adopt(learning, model)
        self.is_gone = False
        self.must_sync = False  # another worker has been at work, and this one must know all that it did
        self.must_read = 0.0  # a refit is due until it has read this many entries
        self.refit_not_before = 0.0
        self.flush_timer: asyncio.TimerHandle | None = None
        self.flushing: asyncio.Task[None] | None = None
        self.auctions: list[tuple[int, float, float, float]] = []  # key, fair price, floor, bid
        self.asks: list[Mapping[str, Any]] = []
        self.outcomes: list[tuple[int, int, float, float]] = []  # key, flags, bid, price
        self.context: Callable[[int], Context] | None = None  # for so many auctions

    def adopt(self, learning: Learning, model: bytes) -> None:
        if (checksum := hash(model)) != self._checksum:  # or else all that was derived from it stays valid
            self._checksum, self.loaded = checksum, self._load(packing.unpack(model))
        self.number = learning.model
        self.hear(learning)

    def hear(self, learning: Learning) -> None:
        """Replies can overtake each other, and a failover can take the counters back."""
        known = self.learning
        if (learning.model, learning.entries) >= (known.model, known.entries) or abs(
            learning.now - known.now
        ) > 1000:
            self.learning, self.heard_at = learning, time.monotonic()

    def is_behind(self) -> bool:
        """Whether there is a newer model to fetch, or a refit that cannot wait."""
        learning = self.learning
        return (
            self.must_sync
            or self.number != learning.model
            or learning.bytes_unread > BACKLOG_BYTES
            or learning.entries_read < min(self.must_read, learning.entries)
        )

    def auctions_seen(self) -> float:
        return self.learning.auctions + len(self.auctions)

    def is_full(self) -> bool:
        """A young model gets its observations sooner."""
        return len(self.auctions) + len(self.outcomes) >= min(
            8 + self.learning.auctions_read / 16, MOST_BUFFERED
        )

    def take_entry(self, sampling: int, may_sample: bool) -> Entry | None:
        """Empties the buffer. Wins are never sampled, as a missing win would pass for a loss."""
        if not self.context or not (self.auctions or self.outcomes):
            return None
        auctions, asks, outcomes = (
            np.array(self.auctions, AUCTION),
            self.asks,
            np.array(self.outcomes, OUTCOME),
        )
        self.auctions, self.asks, self.outcomes, context = [], [], [], self.context(len(asks))
        if may_sample and (excess := self.learning.bytes_unread - SAMPLING_BYTES) > 0:
            sampling <<= math.ceil(5 * excess / (FULL_BYTES - SAMPLING_BYTES))
        if sampling > 1:
            kept = np.flatnonzero(auctions["key"] % sampling == 0)
            auctions, asks = auctions[kept], [asks[row] for row in kept]
            outcomes = outcomes[(outcomes["key"] % sampling == 0) | (outcomes["flags"] & WON > 0)]
        return Entry(context, auctions, Features.of(list(map(labels_of, asks))), outcomes)
