"""One choice, from its candidates to its answer."""

import math
import secrets
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple, cast, get_args

from autobid.auction import OUTRANKED, Answer, ChoiceReason, Chosen, ChosenAsk, Reason
from autobid.engine.cached_campaign import CachedCampaign, Runner, Stopped
from autobid.engine.cached_portfolio import CachedPortfolio
from autobid.engine.candidates import Found
from autobid.errors import Conflict, InvalidRequest, Refusal, UnknownCampaign
from autobid.policies.adaptive.choice import Contenders
from autobid.store.claims import NO_STAMP, NOBODY, Claim, Holder, holder_code, short_stamp
from autobid.store.observations import key_of

# If no candidate bids, the reason is that of whichever got furthest in this order.
_ORDER: tuple[ChoiceReason, ...] = (
    "no_candidates",
    "paused",
    "not_running",
    "budget_exhausted",
    "below_floor",
    "roi_guard",
    "not_worth_it",
)
_NO_BID = {holder_code(f"/{reason}"): reason for reason in get_args(ChoiceReason)}
_CODE_OF = {reason: code for code, reason in _NO_BID.items()}
_IS_POSITIVE = (0.0).__lt__


class Entrants(NamedTuple):
    """The candidates of one choice, as columns."""

    ids: Sequence[str]
    values: Sequence[float]
    views: Sequence[Mapping[str, Any]]  # the auction as each sees it: the floor and the features
    stamps: Sequence[float] = ()  # of the settings by which each was matched, if it was


class Contest:
    """An auction whose id we make ourselves cannot be repeated, and needs no claim."""

    result: Chosen | Refusal | None = None
    is_repeat = False
    portfolio: CachedPortfolio | None = None
    contenders: Contenders | None = None
    holder: str | None = None  # the campaign to ask next
    _refused, _keep_s, _highest_fair = NOBODY, 0.0, 0.0
    _claimed: Holder | None = None
    _only_unshared = False

    def __init__(self, auction_id: str | None, entrants: Entrants) -> None:
        self.auction_id, self.needs_claim = auction_id or secrets.token_hex(12), bool(auction_id)
        self.entrants = entrants
        self._scores: list[float] = []
        self._declined: list[str] = []

    def admit(self, found: Mapping[str, Found]) -> None:
        ids, values, views, _ = self.entrants
        self.result = self.contenders = None
        self._reasons: dict[str, ChoiceReason] = {}  # of the campaigns that are out
        self._unknown: list[str] = []
        runners: list[Any] = list(map(found.__getitem__, ids))
        portfolios: list[CachedPortfolio] = []
        outage = None
        if set(map(type, runners)) != {Runner}:
            outage = self._leave_out(found, portfolios)
            runs = [isinstance(one, Runner) for one in runners]
            ids, values, views = [*compress(ids, runs)], [*compress(values, runs)], [*compress(views, runs)]
            runners = [*compress(runners, runs)]
        self._ids, self._runners = ids, cast(list[Runner], runners)  # beside the contenders
        if runners:
            standings, demands, theirs, remembered_s, *_ = zip(*runners, strict=True)
            self.contenders, self._keep_s = Contenders(values, views, standings, demands), max(remembered_s)
            portfolios += dict.fromkeys(theirs)
        self.portfolio = portfolios[-1] if portfolios else None
        if len(set(self.entrants.ids)) < len(self.entrants.ids):
            self.result = InvalidRequest("candidates: name a campaign twice")
        elif len(portfolios) > 1 and len(names := sorted({one.id for one in portfolios})) > 1:
            self.result = InvalidRequest(f"candidates: are of two portfolios, {names[0]!r} and {names[1]!r}")
        elif not portfolios and not self.result:
            self.result = outage or self._answer(None, None, 0, "no_candidates")

    def rank(self, scores: list[float], highest_fair: float) -> None:
        self._scores, self._highest_fair = scores, highest_fair

    def pick(self) -> None:
        """The best that has not declined."""
        best = max(self._scores, default=0)
        self.holder = self._ids[self._scores.index(best)] if best > 0 else None

    def campaign(self) -> CachedCampaign | None:
        """The holder."""
        return self._runners[self._ids.index(self.holder)].campaign if self.holder else None

    def claim(self, cached: CachedCampaign | None) -> Claim:
        """`cached` is the latest copy of the holder."""
        assert self.portfolio
        wanted = holder_code(self.holder) if self.holder else _CODE_OF[self._reason()]
        stamp, remembered_s = (
            (short_stamp(cached.stored.terms.stamp), cached.remembered_s) if cached else (NO_STAMP, 0)
        )
        durations = remembered_s, max(self._keep_s, remembered_s)
        return Claim(
            self.portfolio.id, self.auction_id, wanted, stamp, *durations, self._refused, self._only_unshared
        )

    def follow(self, claimed: Holder) -> None:
        """Takes up whatever the claim says, whoever made it."""
        self._claimed, code = claimed, claimed.code
        if claimed.is_ours:
            return
        self.is_repeat = True
        if code in _NO_BID:
            self.result = self._answer(None, None, 0, _NO_BID[code])
        elif holders := [name for name in self.entrants.ids if holder_code(name) == code]:
            self.holder = holders[0]
        else:
            self.result = Conflict(
                f"candidates: auction {self.auction_id!r} went to a campaign that is not among them"
            )

    def ask(self) -> ChosenAsk:
        ids, values, views, stamps = self.entrants
        place = ids.index(self.holder)
        ask = {
            **views[place],
            "campaign_id": ids[place],
            "auction_id": self.auction_id,
            "value": values[place],
        }
        if stamps:
            ask["stamp"] = stamps[place]
        if self._claimed:
            ask["claimed"] = self._claimed.stamp
        ask["highest_fair"] = self._highest_fair
        return cast(ChosenAsk, ask)

    def decline(self, reason: ChoiceReason) -> None:
        """The holder's ledger has refused for good."""
        assert self.holder
        self._refused, self._only_unshared = holder_code(self.holder), False
        self._reasons[self.holder] = reason
        self._declined.append(self.holder)
        if self.holder in self._ids:
            self._scores[self._ids.index(self.holder)] = -math.inf

    def miss(self, is_gone: bool) -> None:
        """The holder is gone, or has no record and other settings than the claim names.

        It may have bid for an earlier call. So the claim moves on only if no other call has seen it.
        """
        assert self.holder
        if is_gone:
            self.decline("no_candidates")
            if self.holder not in self._unknown:
                self._unknown.append(self.holder)
        self._refused, self._only_unshared = holder_code(self.holder), True
        if self._claimed and not self._claimed.is_ours:
            self.result = self._answer(None, None, 0, "no_candidates")

    def settle(self, answer: Answer) -> None:
        """With no bid it is a repeat whose hold no longer fits. The first may still win, so no other bids."""
        holder = None if answer["bid"] is None else self.holder
        self.result = self._answer(holder, answer["bid"], answer["win_probability"], answer["reason"])

    def give_up(self) -> None:
        self.result = self._answer(None, None, 0, self._reason())

    def observe_no_bid(self) -> CachedCampaign | None:
        """Returns the campaign, if any runs, through which its model heard of the auction."""
        if not self.contenders:
            return None
        campaign, view = self._runners[0].campaign, self.contenders.views[0]
        floor = view.get("floor") or 0.0
        campaign.model.auctions.append((key_of(self.auction_id, 0), self._highest_fair, floor, math.nan))
        campaign.model.asks.append(view)
        return campaign

    def count_passed(self, by_reason: dict[str, list[str]], passed: list[str]) -> None:
        """Adds the other candidates, and those of them that ran. The ledgers count those that were asked."""
        for name, reason in self._reasons.items():
            if name not in self._declined:
                by_reason[reason].append(name)
        outranked = list(compress(self._ids, map(_IS_POSITIVE, self._scores)))
        if len(outranked) < len(self._scores):
            for name, reason in self._objections():
                by_reason[reason].append(name)
                passed.append(name)
        if self.holder in outranked:
            outranked.remove(self.holder)
        by_reason[OUTRANKED] += outranked
        passed += outranked

    def review(self, luck: float) -> None:
        """Of one runner's standing."""
        if self._runners:
            runner = self._runners[int(luck * len(self._runners))]
            runner.campaign.review_standing(runner.portfolio.passed.get(runner.campaign.id, 0))

    def _leave_out(self, found: Mapping[str, Found], portfolios: list[CachedPortfolio]) -> Refusal | None:
        """Notes why some do not run. Returns any outage."""
        outage = None
        for name in self.entrants.ids:
            if isinstance(one := found[name], Stopped):
                self._reasons[name] = one.reason
                portfolios.append(one.portfolio)
            elif isinstance(one, UnknownCampaign):
                self._unknown.append(name)
            elif isinstance(one, InvalidRequest):
                self.result = one
            elif isinstance(one, Refusal):
                outage = one
        return outage

    def _objections(self) -> list[tuple[str, Reason]]:
        """Of those that were not asked, as their score was not over 0."""
        if not self.contenders:
            return []
        return [
            (name, runner.standing.objection(value, view.get("floor") or 0.0))
            for name, runner, score, value, view in zip(
                self._ids, self._runners, self._scores, *self.contenders[:2], strict=True
            )
            if -math.inf < score <= 0
        ]

    def _reason(self) -> ChoiceReason:
        own = [reason for _, reason in self._objections()]
        return max([_ORDER[0], *own, *self._reasons.values()], key=_ORDER.index)

    def _answer(
        self, holder: str | None, bid: float | None, chance: float, reason: ChoiceReason | None
    ) -> Chosen:
        chosen: Chosen = {
            "auction_id": self.auction_id,
            "campaign_id": holder,
            "bid": bid,
            "win_probability": chance,
            "reason": reason,
        }
        if self._unknown:
            chosen["unknown_candidates"] = self._unknown
        return chosen
