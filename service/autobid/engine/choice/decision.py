"""One choice, from its candidates to its answer."""

import math
import secrets
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar, get_args

from autobid.engine.cache.campaign import CachedCampaign, CachedCandidate
from autobid.engine.cache.candidates import Found, Stopped
from autobid.engine.cache.portfolio import CachedPortfolio
from autobid.policies.adaptive.scores import Candidates, Scores
from autobid.schema.auction import Answer, ChoiceReason, Chosen, Reason
from autobid.schema.errors import Conflict, InvalidRequest, Refusal, SettingsChanged, UnknownCampaign
from autobid.schema.opportunity import Opportunity, SharedOpportunity
from autobid.store.ledger.claims import NO_STAMP, NOBODY, Claim, Holder, holder_code
from autobid.store.models.observations import key_of

# If no candidate bids, the reason is that of whichever got furthest in this order.
_ORDER: tuple[ChoiceReason, ...] = (
    "no_candidates",
    "paused",
    "not_running",
    "budget_exhausted",
    "frequency_cap",
    "below_floor",
    "roi_guard",
    "not_worth_it",
)
_CODE_OF_NO_BID = {reason: holder_code(f"/{reason}") for reason in get_args(ChoiceReason)}
_NO_BID_BY_CODE = {code: reason for reason, code in _CODE_OF_NO_BID.items()}
_DECLINED = -math.inf  # in place of a score
Entry = TypeVar("Entry")


class Decision:
    """Its steps are `admit` and `rank`, and then `pick`, `claim` and a ledger's answer until it ends."""

    def __init__(self, shared: SharedOpportunity) -> None:
        self.shared = shared
        self.auction_id = shared.auction_id or secrets.token_hex(12)
        self.needs_claim = bool(shared.auction_id)  # an id of our own cannot be repeated
        self.result: Chosen | Refusal | None = None
        self.portfolio: CachedPortfolio | None = None
        self.holder: str | None = None  # the campaign to ask next
        self.is_repeat = False
        self._scores: list[float] = []
        self._places: Sequence[int] = ()  # of those that run, among all candidates
        self._highest_fair = 0.0
        self._declined: list[str] = []
        self._claimed: Holder | None = None
        self._replaced, self._only_unshared = NOBODY, False  # for the next claim

    def admit(self, found: Mapping[str, Found]) -> None:
        """Sort the candidates into those that run and those that do not."""
        shared = self.shared
        self.result = None
        self._reasons: dict[str, ChoiceReason] = {}  # of the campaigns that are out
        self._unknown: list[str] = []
        everyone = [found[campaign_id] for campaign_id in shared.campaign_ids]
        self._running = [one for one in everyone if isinstance(one, CachedCandidate)]
        portfolios = {one.portfolio for one in self._running}
        outage = None
        self._places = range(len(everyone))
        if len(self._running) < len(everyone):
            self._places = [at for at in self._places if isinstance(everyone[at], CachedCandidate)]
            for campaign_id, candidate in zip(shared.campaign_ids, everyone, strict=True):
                if isinstance(candidate, Stopped):
                    self._reasons[campaign_id] = candidate.reason
                    portfolios.add(candidate.portfolio)
                elif isinstance(candidate, UnknownCampaign):
                    self._unknown.append(campaign_id)
                elif isinstance(candidate, InvalidRequest):
                    self.result = candidate
                elif isinstance(candidate, Refusal):
                    outage = candidate

        self.portfolio = next(iter(portfolios), None)
        names = sorted({portfolio.id for portfolio in portfolios})
        if len(set(shared.campaign_ids)) < len(shared.campaign_ids):
            self.result = InvalidRequest("candidates: name a campaign twice")
        elif len(names) > 1:
            self.result = InvalidRequest(f"candidates: are of two portfolios, {names[0]!r} and {names[1]!r}")
        elif not portfolios and not self.result:
            self.result = outage or self._no_bid("no_candidates")

    def candidates(self) -> Candidates | None:
        """Return those that run, if any do."""
        if not self._running:
            return None
        return Candidates(
            values=self._of_running(self.shared.values),
            impressions=self._of_running(self.shared.impressions),
            packed_terms=[candidate.packed_terms for candidate in self._running],
            demands=[candidate.demand for candidate in self._running],
            unbiased=bisect_left(self._places, self.shared.by_turn or len(self.shared.campaign_ids)),
        )

    def rank(self, scores: Scores) -> None:
        self._scores, self._highest_fair = scores

    def age_one_candidate(self, draw: float) -> None:
        """Check the terms of one candidate, picked at random, to spread the cost over many choices."""
        self._running[int(draw * len(self._running))].campaign.age_candidate()

    def pick(self) -> None:
        """Take the best that has not declined."""
        best = max(self._scores, default=0)
        self.holder = self._running[self._scores.index(best)].campaign.id if best > 0 else None

    def claim(self, holder: CachedCampaign | None) -> Claim:
        """`holder` is the latest copy of the campaign that was picked."""
        assert self.portfolio
        remembered_s = holder.remembered_s if holder else 0
        return Claim(
            portfolio_id=self.portfolio.id,
            auction_id=self.auction_id,
            wanted=holder_code(self.holder) if self.holder else _CODE_OF_NO_BID[self._reason()],
            stamp=holder.version.stamp if holder else NO_STAMP,
            remembered_s=remembered_s,
            keep_s=max([remembered_s, *[candidate.campaign.remembered_s for candidate in self._running]]),
            replaced=self._replaced,
            only_unshared=self._only_unshared,
        )

    def follow(self, claimed: Holder) -> None:
        """Take up whatever the claim says, whoever made it."""
        self._claimed = claimed
        if claimed.is_ours:
            return
        self.is_repeat = True
        holders = [name for name in self.shared.campaign_ids if holder_code(name) == claimed.code]
        if holders:
            self.holder = holders[0]
        elif claimed.code in _NO_BID_BY_CODE:
            self.result = self._no_bid(_NO_BID_BY_CODE[claimed.code])
        else:
            self.result = Conflict(
                f"candidates: auction {self.auction_id!r} went to a campaign that is not among them"
            )

    def opportunity(self) -> Opportunity:
        """Return that of the holder."""
        assert self.holder
        shared = self.shared
        place = shared.campaign_ids.index(self.holder)
        stamp = self._claimed.stamp if self._claimed else shared.stamps[place] if shared.stamps else None
        return Opportunity(
            self.holder,
            self.auction_id,
            shared.values[place],
            shared.impressions[place],
            stamp,
            self._highest_fair,
            shared.creatives[place] if shared.creatives else None,
        )

    def accept(self, answer: Answer) -> None:
        """With no bid it is a repeat whose hold no longer fits. The first may still win, so no other bids."""
        holder = None if answer["bid"] is None else self.holder
        self.result = self._answer(holder, answer["bid"], answer["win_probability"], answer["reason"])

    def decline(self, reason: ChoiceReason) -> None:
        """The holder's ledger has refused for good."""
        assert self.holder
        self._replaced, self._only_unshared = holder_code(self.holder), False
        self._reasons[self.holder] = reason
        self._declined.append(self.holder)
        for place, candidate in enumerate(self._running):
            if candidate.campaign.id == self.holder:
                self._scores[place] = _DECLINED

    def miss(self, refusal: UnknownCampaign | SettingsChanged) -> None:
        """The holder is gone, or has no record of the auction and other settings than were named.

        It may have bid for an earlier call. So the claim moves on only if no other call has seen it.
        """
        assert self.holder
        if isinstance(refusal, UnknownCampaign):
            self.decline("no_candidates")
            if self.holder not in self._unknown:
                self._unknown.append(self.holder)
        elif not self._claimed:  # it was matched by those settings, and must be matched again
            self.result = refusal
        self._replaced, self._only_unshared = holder_code(self.holder), True
        if self._claimed and not self._claimed.is_ours:
            self.result = self._no_bid("no_candidates")

    def give_up(self) -> None:
        self.result = self._no_bid(self._reason())

    def observe_no_bid(self) -> CachedCampaign | None:
        """Note the auction for the model. Return the campaign through which it did, if any runs."""
        if not self._running:
            return None
        campaign, impression = self._running[0].campaign, self.shared.impressions[self._places[0]]
        campaign.model.buffer.add_auction(key_of(self.auction_id, 0), self._highest_fair, impression, None)
        return campaign

    def outranked(self) -> list[str]:
        """Return the campaigns that would have bid, had another not been chosen."""
        running = self._of_running(self.shared.campaign_ids)
        names = [name for name, score in zip(running, self._scores, strict=True) if score > 0]
        if self.holder in names:
            names.remove(self.holder)
        return names

    def unwilling(self) -> Iterator[tuple[str, Reason]]:
        """Yield the campaigns that ran and were not asked, as their score was not over 0, and why."""
        if min(self._scores, default=1) > 0:
            return
        for candidate, place, score in zip(self._running, self._places, self._scores, strict=True):
            if _DECLINED < score <= 0:
                value, floor = self.shared.values[place], self.shared.impressions[place].floor
                yield candidate.campaign.id, candidate.terms.why_no_score(value, floor)

    def stopped(self) -> list[tuple[str, ChoiceReason]]:
        return [(name, reason) for name, reason in self._reasons.items() if name not in self._declined]

    def _of_running(self, column: Sequence[Entry]) -> Sequence[Entry]:
        return column if len(column) == len(self._places) else [column[place] for place in self._places]

    def _reason(self) -> ChoiceReason:
        reasons = [_ORDER[0], *(reason for _, reason in self.unwilling()), *self._reasons.values()]
        return max(reasons, key=_ORDER.index)

    def _no_bid(self, reason: ChoiceReason) -> Chosen:
        return self._answer(None, None, 0, reason)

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
