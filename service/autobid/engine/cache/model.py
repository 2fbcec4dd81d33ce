"""A worker's copy of one model, and what it knows of that model's log."""

import math

from autobid.engine.cache.buffer import Buffer
from autobid.engine.cache.clock import Clock
from autobid.policies.base import Policy
from autobid.store.layout import Learning
from autobid.store.models import packing
from autobid.store.models.fits import Fits

# Of the unread log. Past the first a refit cannot wait, past the second workers sample, and then they drop.
BACKLOG_BYTES, SAMPLING_BYTES, FULL_BYTES = 160_000, 240_000, 300_000
MOST_BUFFERED = 256  # rows
_DERIVED_BYTES = 100_000  # the tables that a loaded model builds for itself
_FAILOVER_MS = 1_000


class CachedModel:
    def __init__(
        self, fits: Fits, policy: type[Policy], learning: Learning, packed: bytes, clock: Clock
    ) -> None:
        self.fits = fits
        self.buffer = Buffer()
        self.learning = learning
        self.is_gone = False  # its owner was deleted
        self._policy = policy
        self._clock = clock
        self._heard_at = clock.seconds()
        self._checksum: int | None = None
        self._is_valid = True
        self._must_read = 0.0  # a refit is due until it has read this many entries
        self.adopt(learning, packed)
        if self.loaded is None and learning.outcomes_unread and learning.auctions_unread >= MOST_BUFFERED:
            self.require_all_entries()  # an upgrade from format 1 leaves a long log, and no model

    def adopt(self, learning: Learning, packed: bytes) -> None:
        """Take a newer fit. If it is the same, all that was derived from the old one stays valid."""
        if (checksum := hash(packed)) != self._checksum:
            self._checksum = checksum
            self.loaded = self._policy.load(packing.unpack(packed))
            self.size = len(packed) + _DERIVED_BYTES if packed else 0
        self.number = learning.model
        self.hear(learning)

    def hear(self, learning: Learning) -> None:
        """Take the store's counters. Replies can overtake each other, and a failover can take them back."""
        known = self.learning
        is_later = (learning.model, learning.entries) >= (known.model, known.entries)
        if is_later or abs(learning.now - known.now) > _FAILOVER_MS:
            self.reset(learning)

    def reset(self, learning: Learning) -> None:
        self.learning, self._heard_at = learning, self._clock.seconds()

    async def fetch(self) -> None:
        learning, newer = await self.fits.latest(self.number)
        self.reset(learning)
        self._is_valid = True
        if newer is not None:
            self.adopt(learning, newer)

    def invalidate(self) -> None:
        """Another worker may have been at work, and this one must know all that it did."""
        self._is_valid = False

    def require_all_entries(self) -> None:
        self._must_read = self.learning.entries

    def needs_fetch(self) -> bool:
        return not self._is_valid or self.number != self.learning.model

    def is_behind(self) -> bool:
        """Say whether there is a newer model to fetch, or a refit that cannot wait."""
        has_backlog = self.learning.bytes_unread > BACKLOG_BYTES or self._lacks_required_entries()
        return not self.is_gone and (self.needs_fetch() or has_backlog)

    def awaits_first_fit(self) -> bool:
        return self.loaded is None and not self.is_gone and self._lacks_required_entries()

    def now(self) -> float:
        return self._clock.store_time(self.learning.now, self._heard_at)

    def auctions_seen(self) -> float:
        return self.learning.auctions + self.buffer.auctions

    def is_buffer_full(self) -> bool:
        """A young model gets its observations sooner."""
        return len(self.buffer) >= min(8 + self.learning.auctions_read / 16, MOST_BUFFERED)

    def extra_sampling(self) -> int:
        """Return by how many times to thin observations out, as the unread log fills up."""
        excess = max(self.learning.bytes_unread - SAMPLING_BYTES, 0)
        return 1 << math.ceil(5 * excess / (FULL_BYTES - SAMPLING_BYTES))

    def _lacks_required_entries(self) -> bool:
        return self.learning.entries_read < min(self._must_read, self.learning.entries)
