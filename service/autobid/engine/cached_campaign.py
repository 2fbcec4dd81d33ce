"""A cached campaign: what one worker knows of it. It may be stale, and never has the last word."""

import hashlib
import math
import time
import zlib
from collections.abc import Callable

import numpy as np

from autobid.days import Day, day_at
from autobid.engine.cached_model import CachedModel
from autobid.policies import POLICIES
from autobid.policies.base import Balances, Policy, Progress
from autobid.prices.features import Features
from autobid.store.campaigns import Stored
from autobid.store.layout import LIMB, Books, campaign_key
from autobid.store.observations import AUCTION, OUTCOME, Context, Entry


class CachedCampaign:
    """With many campaigns each call finds its entry cold, so the hot methods do little and call little."""

    def __init__(self, stored: Stored, model: CachedModel, clock: Callable[[], float] | None) -> None:
        self.stored, self.config, self.key, self.model = stored, stored.config, campaign_key(stored.id), model
        self.bid_scale = stored.price.shifted(int(stored.terms.shift))
        self.books, self.heard_at = stored.books, time.monotonic()
        self.outdated = False  # the settings changed, or the campaign is gone
        self.just_caught_up = False
        self.hold_prices = 0.0, 0.0
        self.kind = POLICIES[self.config.policy]
        self._clock, self._day = clock, Day(0, 0.0, 0.0)
        self._policy, self._loaded = self.kind(self.config, model.loaded), model.loaded
        # An exact campaign waits for current books and a current model; the others never wait.
        self.exact = self.kind.sequential or self.config.seed is not None
        source = b"draw" + stored.secret if self.config.seed is None else b"%d" % self.config.seed
        self.seed = int.from_bytes(hashlib.sha256(source).digest()[:6])
        self.draw, self.salt = self.seed / 2**48, zlib.crc32(stored.id.encode())

    @property
    def policy(self) -> Policy:
        """On the latest model that this worker has."""
        if self._loaded is not self.model.loaded:
            self._policy, self._loaded = self.kind(self.config, self.model.loaded), self.model.loaded
        return self._policy

    def hear(self, books: Books) -> None:
        """Replies can overtake each other, and a failover can take the books back: the clock decides."""
        ahead = books.now - self.books.now
        if ahead > 0 or ahead < -1000 or (ahead == 0 and books.version >= self.books.version):
            self.books, self.heard_at = books, time.monotonic()

    def now(self) -> float:
        """The store's clock, in Unix seconds."""
        return self._clock() if self._clock else self.books.now / 1000 + time.monotonic() - self.heard_at

    def day(self, now: float) -> Day:
        if not self._day.start <= now < self._day.end:
            self._day = day_at(now, self.config.timezone)
        return self._day

    def wants_refit(self) -> bool:
        learning = self.model.learning
        age = max(self.books.now, learning.now) - learning.fitted_at
        progress = Progress(
            int(self.books.turns),
            learning.auctions_read,
            learning.auctions_unread,
            learning.outcomes_unread > 0,
            age / 1000,
        )
        return self.model.is_behind() or self.policy.is_due(progress)

    def can_settle(self) -> bool:
        return not self.outdated

    def can_bid(self) -> bool:
        return not self.outdated and not (self.exact and self.wants_refit())

    def context(self, auctions: int) -> Context:
        return Context(
            self.now(), auctions, self.config.max_bid, self.config.feedback_timeout_s, *self.hold_prices
        )

    def empty_entry(self) -> Entry:
        return Entry(self.context(0), np.zeros(0, AUCTION), Features.of([]), np.zeros(0, OUTCOME))

    def balances(self, books: Books, now: float) -> Balances:
        terms, price, value, day = (
            self.stored.terms,
            self.stored.price.tick,
            self.stored.value.tick,
            self.day(now),
        )
        reserved = books.reserved_high * LIMB + books.reserved_low
        left = today = math.inf
        if terms.budget_high < math.inf:
            left = (
                (terms.budget_high - books.spend_high) * LIMB + terms.budget_low - books.spend_low - reserved
            )
        if terms.daily_budget_high < math.inf:
            high, low = terms.daily_budget_high, terms.daily_budget_low
            if books.day >= day.number:
                high -= books.day_spend_high + books.day_reserved_high
                low -= books.day_spend_low + books.day_reserved_low
            today = high * LIMB + low
        return Balances(
            int(books.turns),
            int(books.stage),
            books.log_dual,
            int(books.pending),
            books.bid_rate,
            (books.slack_high * LIMB + books.slack_low) * value,
            (books.held_high * LIMB + books.held_low) * value,
            left * price,
            today * price,
            reserved * price,
            now,
            day.end,
        )
