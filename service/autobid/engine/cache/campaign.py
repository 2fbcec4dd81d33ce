"""What one worker knows of a campaign. It may be stale, and never has the last word."""

import zlib
from collections.abc import Sequence
from typing import Any, cast

from msgspec import Struct

from autobid.days import Day, day_at
from autobid.engine.cache.clock import Clock
from autobid.engine.cache.learner import Learner
from autobid.engine.cache.model import CachedModel
from autobid.engine.cache.pace import Pace
from autobid.engine.cache.portfolio import CachedPortfolio, Membership
from autobid.policies.adaptive import Adaptive
from autobid.policies.adaptive.demand import Demand
from autobid.policies.adaptive.multiplier import Multiplier
from autobid.policies.adaptive.scores import ScoringTerms
from autobid.policies.base import Balances, Plan, PlanRequest
from autobid.schema.auction import Reason
from autobid.schema.opportunity import Opportunity
from autobid.store.layout import FACTOR_UNIT, Books, approximate, budgets_left, campaign_key, factor_units
from autobid.store.ledger.campaigns import Stored
from autobid.store.models.observations import Context

FRESH_S = 1.0  # older books are checked before a bid is based on them
KEPT_TURNS, KEPT_S = 64, 5  # the longest that a multiplier or scoring terms are used
_FAILOVER_MS = 1_000
_OWN_BYTES, _BYTES_PER_BYTE_OF_JSON = 18_000, 4


class CachedCandidate(Struct):
    """A member as choices see it. It is kept until its books change, or longer by a busy worker."""

    campaign: "CachedCampaign"
    portfolio: CachedPortfolio
    demand: Demand
    terms: ScoringTerms
    packed_terms: bytes
    turns: int  # when it was worked out
    since: float


class CachedCampaign(Learner):
    def __init__(self, stored: Stored, model: CachedModel, member: Membership | None, clock: Clock) -> None:
        super().__init__(stored.config, stored.secret, model)
        self.stored = stored
        self.id = stored.id
        self.key = campaign_key(stored.id)
        self.version = stored.version
        self.member = member
        self.bid_scale = stored.price.shifted(int(stored.terms.shift))
        self.remembered_s = max(self.config.remembered_s, self.config.feedback_timeout_s)
        self.salt = zlib.crc32(stored.id.encode())
        self.books = stored.books
        self.pace = Pace(stored)
        self._clock = clock
        self._heard_at = clock.seconds()
        self._day = Day(0, 0.0, 0.0)
        self._has_just_caught_up = False
        self._hold_prices = 0.0, 0.0
        self._candidate: CachedCandidate | None = None
        self._multiplier: tuple[Multiplier, int, float] | None = None  # with the turns and the time then
        self._take_factor()
        if member:
            member.portfolio.allow_for(self.config.max_bid, self.config.feedback_timeout_s)

    @property
    def size(self) -> int:
        own_model = 0 if self.member else self.model.size
        return _OWN_BYTES + _BYTES_PER_BYTE_OF_JSON * self.stored.config_bytes + own_model

    # The books

    @property
    def turns(self) -> int:
        return int(self.books.turns)

    def age(self) -> float:
        return self._clock.age(self._heard_at)

    def now(self) -> float:
        return self._clock.store_time(self.books.now, self._heard_at)

    def day(self, now: float) -> Day:
        if not self._day.start <= now < self._day.end:
            self._day = day_at(now, self.config.timezone)
        return self._day

    def hear(self, books: Books) -> None:
        """Take the books from a reply, unless it was overtaken. A failover can take them back for real."""
        ahead_ms = books.now - self.books.now
        if -_FAILOVER_MS <= ahead_ms < 0 or (ahead_ms == 0 and books.version < self.books.version):
            return
        if candidate := self._candidate:
            has_changed = books.version != self.books.version and not candidate.demand.is_busy()
            if has_changed or abs(books.now / 1000 - candidate.since) > KEPT_S:
                self._candidate = None
        self.books, self._heard_at = books, self._clock.seconds()
        self.pace.hear(books)
        if self.config.conversions:
            self._take_factor()

    def expected_version(self) -> float | None:
        """Return the version of the books that the next bids depend on, or None if any will do.

        A try on that condition is followed by one without, so that rivals cannot starve a worker.
        """
        must_be_current = self.is_repeatable or self.age() > FRESH_S
        return self.books.version if must_be_current and not self._has_just_caught_up else None

    def hear_verdict(self, was_behind: bool) -> None:
        self._has_just_caught_up = was_behind
        if was_behind and self.is_repeatable and self.policy_class.learns:
            self.model.invalidate()

    def why_stopped(self, now: float, ignores_pause: bool = False) -> Reason | None:
        """Foresee `why_stopped` of store/lua/bid.lua."""
        terms = self.stored.terms
        if terms.paused and not ignores_pause:
            return "paused"
        is_running = terms.starts <= now * 1000 < terms.ends and self.pace.open_span(now).start <= now
        return None if is_running else "not_running"

    def is_capped(self, places_taken: int | None) -> bool:
        """Foresee `why_capped` of store/lua/bid.lua. There are no places if the auction names no user."""
        cap = self.config.frequency_cap
        if not cap:
            return False
        return cap.without_user == "skip" if places_taken is None else places_taken >= cap.wins

    def balances(self, now: float) -> Balances:
        books, member, day = self.books, self.member, self.day(now)
        price, value = self.stored.price.tick, self.stored.value.tick
        turns = int(books.turns) + (member.portfolio.passed_over.get(self.id, 0) if member else 0)
        budget_left, daily_budget_left = budgets_left(self.stored.terms, books, day.number)
        return Balances(
            turns,
            int(books.stage),
            books.log_dual,
            int(books.pending),
            books.bid_rate,
            approximate(books.slack_high, books.slack_low) * value,
            approximate(books.held_high, books.held_low) * value,
            budget_left * price,
            daily_budget_left * price,
            approximate(books.reserved_high, books.reserved_low) * price,
            now,
            *self.pace.turns_left(turns, now, self.policy.rhythm),
        )

    def add_passed_over(self, count: int) -> None:
        if self.member:
            self.member.portfolio.passed_over[self.id] += count
            self.age_candidate()

    def take_passed_over_count(self) -> int:
        return self.member.portfolio.passed_over.pop(self.id, 0) if self.member else 0

    # Planning bids

    def can_bid(self) -> bool:
        return not (self.is_repeatable and self.wants_refit()) and not self.model.awaits_first_fit()

    def plan_request(
        self, opportunities: Sequence[Opportunity], is_dry_run: bool = False
    ) -> PlanRequest[Any]:
        balances, draw = self.balances(self.now()), self.seed / 2**48
        demand = self.member.demand if self.member else None
        recent = self._recent_multiplier(balances)
        return PlanRequest(
            self.policy, opportunities, balances, self.value_factor, draw, demand, recent, is_dry_run
        )

    def remember(self, request: PlanRequest[Any], plan: Plan) -> None:
        self._hold_prices = plan.hold_prices
        if plan.multiplier and not request.recent_multiplier:
            self._multiplier = plan.multiplier, request.balances.turns, request.balances.now

    def context(self, auctions: int) -> Context:
        if self.member:
            return self.member.portfolio.context(auctions)
        config = self.config
        return Context(self.now(), auctions, config.max_bid, config.feedback_timeout_s, *self._hold_prices)

    def _recent_multiplier(self, balances: Balances) -> Multiplier | None:
        """A busy worker keeps a member's for a few turns, as the auctions of one batch would."""
        if not (self._multiplier and self.member and self.member.is_busy()):
            return None
        multiplier, turns, since = self._multiplier
        is_recent = 0 <= balances.turns - turns < KEPT_TURNS and 0 <= balances.now - since < KEPT_S
        return multiplier if is_recent else None

    def _take_factor(self) -> None:
        """The policy's is a hair lower, so that rounding never lifts a bid over the ledger's fair price."""
        self.factor_units = factor_units(self.config, self.books)
        is_corrected = self.factor_units != FACTOR_UNIT
        self.value_factor = self.factor_units / FACTOR_UNIT * (1 - 1e-10) if is_corrected else 1.0
        self.fair_per_value = self.value_factor / self.config.target_roi

    # As a candidate of choices

    def as_candidate(self) -> CachedCandidate | Reason:
        """Return a member's scoring terms, or why it does not run."""
        if self._candidate:
            return self._candidate
        assert self.member
        now, demand, policy = self.now(), self.member.demand, cast(Adaptive, self.policy)
        if reason := self.why_stopped(now):
            return reason
        balances = self.balances(now)
        multiplier = self._recent_multiplier(balances)
        if policy.model and not multiplier:
            multiplier = policy.solver.solve(balances, 1, demand)
            self._multiplier = multiplier, balances.turns, now
        terms = ScoringTerms.of(
            self.fair_per_value, self.config.max_bid, policy.headroom(balances), multiplier
        )
        self._candidate = CachedCandidate(
            self, self.member.portfolio, demand, terms, terms.packed(), balances.turns, now
        )
        return self._candidate

    def invalidate_candidate(self) -> None:
        self._candidate = None

    def age_candidate(self) -> None:
        """Its pace changes with the choices that pass it over, which no reply of the ledger tells."""
        if candidate := self._candidate:
            turns = self.books.turns + candidate.portfolio.passed_over.get(self.id, 0)
            if turns - candidate.turns >= KEPT_TURNS:
                self._candidate = None
