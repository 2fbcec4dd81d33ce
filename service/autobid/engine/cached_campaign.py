"""A cached campaign: what one worker knows of it. It may be stale, and never has the last word."""

import hashlib
import math
import time
from collections.abc import Callable

from autobid.days import Day, day_at
from autobid.policies import POLICIES
from autobid.policies.base import Balances
from autobid.store import packing, wire
from autobid.store.campaigns import Stored
from autobid.store.layout import LIMB, Books, campaign_key

# Unread observations: past the first size a refit is due, and past the second calls wait for it.
BACKLOG_BYTES, FULL_BACKLOG_BYTES = 150_000, 300_000


class CachedCampaign:
    """With many campaigns each call finds its entry cold, so the hot methods do little and call little."""

    def __init__(self, stored: Stored, clock: Callable[[], float] | None) -> None:
        self.stored, self.config, self.key = stored, stored.config, campaign_key(stored.id)
        self.bid_scale = stored.price.shifted(int(stored.terms.shift))
        self.books, self.heard_at = stored.books, time.monotonic()
        self.backlog = wire.unread_bytes(stored.books)
        self.outdated = False  # the settings changed, or the campaign is gone
        self.just_caught_up = False
        self.refit_not_before = 0.0
        self.must_read = 0.0  # a refit is due until the policy has read this many auctions
        self._clock = clock
        self._day = Day(0, 0.0, 0.0)
        self.adopt(stored.model, stored.books)
        # An exact campaign waits for current books and a current model; the others never wait.
        self.exact = self.policy.sequential or self.config.seed is not None
        source = b"draw" + stored.secret if self.config.seed is None else b"%d" % self.config.seed
        self.seed = int.from_bytes(hashlib.sha256(source).digest()[:6])
        self.draw = self.seed / 2**48

    def adopt(self, model: bytes | None, books: Books) -> None:
        """`books` are from a moment when `model` was the current one."""
        self.policy = POLICIES[self.config.policy](self.config, packing.unpack(model))
        self.model_number = books.model
        self.hear(books)

    def hear(self, books: Books) -> None:
        """Replies can overtake each other, and a failover can take the books back: the clock decides."""
        ahead = books.now - self.books.now
        if ahead > 0 or ahead < -1000 or (ahead == 0 and books.version >= self.books.version):
            self.books, self.heard_at, self.backlog = books, time.monotonic(), wire.unread_bytes(books)

    def now(self) -> float:
        """The store's clock, in Unix seconds."""
        return self._clock() if self._clock else self.books.now / 1000 + time.monotonic() - self.heard_at

    def day(self, now: float) -> Day:
        if not self._day.start <= now < self._day.end:
            self._day = day_at(now, self.config.timezone)
        return self._day

    def is_due(self) -> bool:
        books = self.books
        if self.backlog > BACKLOG_BYTES or books.seen_read < self.must_read:
            return True
        return self.policy.is_due(int(books.turns), books.now / 1000, books.outcomes > books.outcomes_read)

    def wants_refit(self) -> bool:
        return self.model_number != self.books.model or self.is_due()

    def is_falling_behind(self) -> bool:
        """Whether there is a newer model to fetch, or so much left unread that calls would soon wait."""
        return self.model_number != self.books.model or self.backlog > 1.2 * BACKLOG_BYTES

    def can_settle(self) -> bool:
        return not self.outdated and self.backlog <= FULL_BACKLOG_BYTES

    def can_bid(self) -> bool:
        return self.can_settle() and not (self.exact and self.wants_refit())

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
            (books.slack_high * LIMB + books.slack_low) * value,
            (books.held_high * LIMB + books.held_low) * value,
            left * price,
            today * price,
            reserved * price,
            now,
            day.end,
        )
