"""A cached campaign: what one worker knows of it. It may be stale, and never has the last word."""

import math
import time
import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

from autobid.auction import Ask, Reason
from autobid.days import Day, day_at
from autobid.engine.cached_model import CachedModel
from autobid.engine.cached_portfolio import CachedPortfolio, TrafficShare
from autobid.engine.converting import factor_units
from autobid.engine.learner import Learner
from autobid.engine.load import Load
from autobid.policies.adaptive import Adaptive
from autobid.policies.adaptive.choice import STANDING, Standing
from autobid.policies.adaptive.demand import Demand
from autobid.policies.adaptive.multiplier import KEPT_S, KEPT_TURNS
from autobid.policies.base import Balances
from autobid.store.campaigns import Stored
from autobid.store.layout import FACTOR_UNIT, LIMB, Books, campaign_key
from autobid.store.observations import Context


class Membership:
    """What a worker has learned of a campaign in its portfolio. It outlasts a change of settings."""

    def __init__(self, stored: Stored, portfolio: CachedPortfolio, load: Load) -> None:
        self.portfolio = portfolio
        # With a seed, bids must not depend on the load.
        self.demand = Demand(portfolio.market, load.is_high if stored.config.seed is None else bool)
        self.share = TrafficShare(
            stored.books.turns, portfolio.model.auctions_seen(), stored.books.now / 1000
        )


class Runner(NamedTuple):
    """A member as a choice needs it. It is kept until its books change, or longer by a busy worker."""

    packed: bytes  # the standing
    demand: Demand
    portfolio: CachedPortfolio
    remembered_s: float
    campaign: "CachedCampaign"
    standing: Standing
    turns: int  # when it was worked out
    since: float


class Stopped(NamedTuple):
    reason: Reason
    portfolio: CachedPortfolio


class CachedCampaign(Learner):
    """With many campaigns each call finds its entry cold, so the hot methods do little and call little."""

    def __init__(
        self, stored: Stored, model: CachedModel, member: Membership | None, clock: Callable[[], float] | None
    ) -> None:
        super().__init__(stored.config, stored.secret, model)
        self.stored, self.id, self.key, self.member = stored, stored.id, campaign_key(stored.id), member
        self.bid_scale = stored.price.shifted(int(stored.terms.shift))
        self.books, self.heard_at = stored.books, time.monotonic()
        self._take_factor()
        self.outdated = False  # the settings changed, or the campaign is gone
        self.just_caught_up = False
        self.hold_prices = 0.0, 0.0
        self.runner: Runner | None = None
        self.remembered_s = max(self.config.remembered_s, self.config.feedback_timeout_s)
        self.clock, self._day = clock, Day(0, 0.0, 0.0)
        self.draw, self.salt = self.seed / 2**48, zlib.crc32(stored.id.encode())
        if member:
            member.portfolio.allow_for(self.config.max_bid, self.config.feedback_timeout_s)

    @property
    def turns(self) -> int:
        return int(self.books.turns)

    def hear(self, books: Books) -> None:
        """Replies can overtake each other, and a failover can take the books back: the clock decides."""
        ahead = books.now - self.books.now
        if ahead > 0 or ahead < -1000 or (ahead == 0 and books.version >= self.books.version):
            if (runner := self.runner) and (
                (books.version != self.books.version and not runner.demand.is_busy())
                or abs(books.now / 1000 - runner.since) > KEPT_S
            ):
                self.runner = None
            self.books, self.heard_at = books, time.monotonic()
            if self.config.conversions:
                self._take_factor()

    def stand(self, member: Membership) -> Runner | Stopped:
        if stopped := self.stopped(now := self.now()):
            return Stopped(stopped, member.portfolio)
        balances, demand = self.balances(now), member.demand
        standing = Standing.of(cast(Adaptive, self.policy), balances, demand, self.fair_per_value)
        self.runner = Runner(
            STANDING.pack(*standing),
            demand,
            member.portfolio,
            self.remembered_s,
            self,
            standing,
            balances.turns,
            now,
        )
        return self.runner

    def review_standing(self, passed: int) -> None:
        """Its pace changes with the choices that pass it over, which no reply of the ledger tells."""
        if self.runner and self.books.turns + passed - self.runner.turns >= KEPT_TURNS:
            self.runner = None

    def corrected(self, asks: Sequence[Ask]) -> Sequence[Ask]:
        return asks if self.factor == 1 else [{**ask, "value": ask["value"] * self.factor} for ask in asks]

    def now(self) -> float:
        return self.clock() if self.clock else self.books.now / 1000 + time.monotonic() - self.heard_at

    def day(self, now: float) -> Day:
        if not self._day.start <= now < self._day.end:
            self._day = day_at(now, self.config.timezone)
        return self._day

    def stopped(self, now: float) -> Reason | None:
        terms = self.stored.terms
        return (
            "paused" if terms.paused else None if terms.starts <= now * 1000 < terms.ends else "not_running"
        )

    def can_settle(self) -> bool:
        return not self.outdated

    def can_bid(self) -> bool:
        return not self.outdated and not (self.exact and self.wants_refit())

    def context(self, auctions: int) -> Context:
        if self.member:
            return self.member.portfolio.context(auctions)
        return Context(
            self.now(), auctions, self.config.max_bid, self.config.feedback_timeout_s, *self.hold_prices
        )

    def balances(self, now: float) -> Balances:
        books, member = self.books, self.member
        turns = int(books.turns) + (member.portfolio.passed.get(self.id, 0) if member else 0)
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
            turns,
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
            member.share.at(turns, self.model.auctions_seen(), now) if member else 1.0,
        )

    def _take_factor(self) -> None:
        """The policy's is a hair lower, so that rounding never lifts a bid over the ledger's fair price."""
        self.factor_units = units = factor_units(self.config, self.books)
        self.factor = 1.0 if units == FACTOR_UNIT else units / FACTOR_UNIT * (1 - 1e-10)
        self.fair_per_value = self.factor / self.config.target_roi
