"""One choice, from its candidates to its answer."""

import math
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, cast, get_args

from autobid.auction import OUTRANKED, Answer, ChoiceReason, Chosen, ChosenAsk
from autobid.engine.cached_campaign import CachedCampaign
from autobid.engine.cached_portfolio import CachedPortfolio
from autobid.errors import Conflict, InvalidRequest, Refusal, UnknownCampaign
from autobid.policies.adaptive import Adaptive
from autobid.policies.adaptive.choice import Contender, Standing
from autobid.store.claims import NOBODY, Claim, holder_code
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
SPARE_S = 5  # that a claim outlasts its auction's record
RESOLVE_EVERY = 64  # turns, if its books have not changed


# A campaign's id, its value, and the auction as it sees it: the floor and the features.
Entrant = tuple[str, float, Mapping[str, Any]]


class Contest:
    """An auction whose id we make ourselves cannot be repeated, and needs no claim."""

    def __init__(
        self, auction_id: str | None, entrants: Sequence[Entrant], stamps: Sequence[float] = ()
    ) -> None:
        self.auction_id, self.needs_claim = auction_id or secrets.token_hex(12), bool(auction_id)
        self.entrants, self._stamps = entrants, stamps  # of the settings by which each was matched, if it was
        self.result: Chosen | Refusal | None = None
        self.is_repeat = False
        self.portfolio: CachedPortfolio | None = None
        self.contenders: list[Contender] = []
        self.holder: str | None = None  # the campaign to ask next
        self.reasons: dict[str, ChoiceReason] = {}  # of the campaigns that are out
        self._running: list[CachedCampaign] = []  # beside the contenders
        self._scores: list[float] = []
        self._unknown: list[str] = []
        self._declined: list[str] = []
        self._refused, self._keep_s = NOBODY, 0.0

    def admit(self, found: Mapping[str, CachedCampaign | Refusal]) -> None:
        self.result, self.contenders, self.reasons, self._running, self._unknown = None, [], {}, [], []
        portfolio, outage = None, None
        for name, value, view in self.entrants:
            cached = found[name]
            if isinstance(cached, UnknownCampaign):
                self._unknown.append(name)
            elif isinstance(cached, Refusal):
                outage = cached
            elif not (member := cached.member):
                self._refuse(f"campaign {name!r} is in no portfolio; give it one, or send it to /bid")
            elif member.portfolio.id != (portfolio := portfolio or member.portfolio).id:
                self._refuse(f"are of two portfolios, {portfolio.id!r} and {member.portfolio.id!r}")
            else:
                if cached.remembered_s > self._keep_s:
                    self._keep_s = cached.remembered_s
                if cached.standing or self._stand(cached):
                    fair = value * cached.fair_per_value
                    self.contenders.append((fair, view, cached.standing, member.demand))  # type: ignore[arg-type]
                    self._running.append(cached)
        self.portfolio = portfolio
        if len({entrant[0] for entrant in self.entrants}) < len(self.entrants):
            self._refuse("name a campaign twice")
        elif not portfolio and not self.result:
            self.result = outage or self._answer(None, None, 0, "no_candidates")

    def rank(self, scores: list[float]) -> None:
        self._scores = scores

    def pick(self) -> None:
        """The best that has not declined."""
        best = max(self._scores, default=0)
        self.holder = self._running[self._scores.index(best)].id if best > 0 else None

    def campaign(self, campaign_id: str | None) -> CachedCampaign | None:
        return next((cached for cached in self._running if cached.id == campaign_id), None)

    def claim(self) -> Claim:
        assert self.portfolio
        wanted = holder_code(self.holder) if self.holder else _CODE_OF[self._reason()]
        return Claim(self.portfolio.id, self.auction_id, self._refused, wanted, self._keep_s + SPARE_S)

    def follow(self, code: bytes, is_ours: bool) -> None:
        """Takes up whatever the claim says, whoever made it."""
        if is_ours:
            return
        self.is_repeat = True
        if code in _NO_BID:
            self.result = self._answer(None, None, 0, _NO_BID[code])
        elif holders := [name for name, _, _ in self.entrants if holder_code(name) == code]:
            self.holder = holders[0]
        else:
            self.result = Conflict(
                f"candidates: auction {self.auction_id!r} went to a campaign that is not among them"
            )

    def ask(self) -> ChosenAsk:
        place = [entrant[0] for entrant in self.entrants].index(str(self.holder))
        name, value, view = self.entrants[place]
        ask = {**view, "campaign_id": name, "auction_id": self.auction_id, "value": value}
        if self._stamps:
            ask["stamp"] = self._stamps[place]
        ask["highest_fair"] = self._highest_fair()
        return cast(ChosenAsk, ask)

    def decline(self, reason: ChoiceReason | None) -> None:
        """The holder's ledger has refused for good, or with no reason, the holder is gone."""
        assert self.holder
        self._refused, self.reasons[self.holder] = holder_code(self.holder), reason or "no_candidates"
        self._declined.append(self.holder)
        if not reason and self.holder not in self._unknown:
            self._unknown.append(self.holder)
        for place, cached in enumerate(self._running):
            if cached.id == self.holder:
                self._scores[place] = -math.inf

    def settle(self, answer: Answer) -> None:
        """Without a bid it is a repeat whose hold no longer fits.

        The first may still win, so no other bids.
        """
        holder = None if answer["bid"] is None else self.holder
        self.result = self._answer(holder, answer["bid"], answer["win_probability"], answer["reason"])

    def give_up(self) -> None:
        self.result = self._answer(None, None, 0, self._reason())

    def observe_no_bid(self) -> CachedCampaign | None:
        """Returns the campaign, if any runs, through which its model heard of the auction."""
        if not self._running:
            return None
        model, view = self._running[0].model, self.contenders[0][1]
        floor = view.get("floor") or 0.0
        model.auctions.append((key_of(self.auction_id, 0), self._highest_fair(), floor, math.nan))
        model.asks.append(view)
        return self._running[0]

    def count_passed(self, counts: dict[str, dict[str, int]]) -> None:
        """Why each of the other candidates did not bid. The ledgers have counted those that were asked."""
        for name, reason in self.reasons.items():
            if name not in self._declined:
                counts[name][reason] += 1
        for cached, score, (fair, view, standing, _) in zip(
            self._running, self._scores, self.contenders, strict=True
        ):
            if (member := cached.member) and cached.id != self.holder and score > -math.inf:
                counts[cached.id][
                    OUTRANKED if score > 0 else standing.objection(fair, view.get("floor") or 0.0)
                ] += 1
                member.passed += 1
                if not member.passed % RESOLVE_EVERY:
                    cached.standing = cached.stood_on = None

    def _stand(self, cached: CachedCampaign) -> bool:
        """False if it is not running."""
        assert cached.member
        now = cached.now()
        if stopped := cached.stopped(now):
            self.reasons[cached.id] = stopped
        else:
            cached.stood_on = balances = cached.balances(now)
            cached.standing = Standing.of(cast(Adaptive, cached.policy), balances, cached.member.demand)
        return not stopped

    def _highest_fair(self) -> float:
        return max([contender[0] for contender in self.contenders], default=0.0)

    def _reason(self) -> ChoiceReason:
        own = [
            standing.objection(fair, view.get("floor") or 0.0)
            for cached, (fair, view, standing, _) in zip(self._running, self.contenders, strict=True)
            if cached.id not in self.reasons
        ]
        return max([_ORDER[0], *own, *self.reasons.values()], key=_ORDER.index)

    def _refuse(self, cause: str) -> None:
        self.result = InvalidRequest(f"candidates: {cause}")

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
