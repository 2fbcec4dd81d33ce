"""From asks to the policy's proposals, and from the ledger's reply to answers."""

import math
import time
from collections.abc import Sequence
from functools import partial
from typing import cast, get_args

from autobid.auction import REASONS, Answer, Ask, ChosenAsk
from autobid.campaign import Constraint
from autobid.engine.cached_campaign import CachedCampaign
from autobid.engine.cached_model import CachedModel
from autobid.engine.trainer import Trainer
from autobid.errors import Conflict, Refusal
from autobid.policies.base import NOT_WORTH_IT, Call, Plan, Proposal
from autobid.store import scripts, wire
from autobid.store.claims import short_stamp
from autobid.store.observations import key_of
from autobid.store.wire import CERTAIN, NONE

CONSTRAINTS: tuple[Constraint, ...] = get_args(Constraint)
FRESH_S = 1.0  # books older than this are checked before a bid is based on them
LEAST_BID = 0.01  # of the fair price, on an exchange
_REASON_BY_CODE = (None, *REASONS)
_CODE_BY_REASON = {reason: code for code, reason in enumerate(_REASON_BY_CODE)}


Load = tuple[CachedCampaign, list[Ask]]


class Declined(Refusal):
    """A ledger's lasting no to an auction of a choice, which may then go to another campaign."""


class NothingToRepeat(Refusal):
    """The choice's claim allows no new bid, and the ledger has no record of the auction."""


class Bidding:
    script = scripts.BID

    def __init__(self, trainer: Trainer) -> None:
        self._trainer = trainer

    def keys(self, campaigns: list[CachedCampaign]) -> list[str]:
        return [cached.key for cached in campaigns]

    def requests(self, loads: Sequence[Load], seconds_left: float) -> list[bytes | Exception | None]:
        """Campaigns that share a model share one lookup of prices."""
        by_model: dict[CachedModel, list[Load]] = {}
        requests: dict[CachedCampaign, bytes | Exception] = {}
        for cached, asks in loads:
            if not asks:  # a candidate's books are refreshed
                idle = Plan([], int(cached.books.stage), None, CONSTRAINTS[int(cached.books.binding)])
                requests[cached] = _request(cached, asks, idle, seconds_left)
            elif cached.can_bid():
                by_model.setdefault(cached.model, []).append((cached, asks))
        for group in by_model.values():
            try:
                for (cached, asks), plan in zip(group, _plans(group), strict=True):
                    requests[cached] = _request(cached, asks, plan, seconds_left)
            except Exception as error:  # a fault in one model must not fail those that share its round trip
                requests |= {cached: error for cached, _ in group}
        return [requests.get(cached) for cached, _ in loads]

    def results(self, cached: CachedCampaign, items: list[Ask], reply: bytes) -> list[Answer | Refusal]:
        cached.just_caught_up = reply[0] == wire.Verdict.BEHIND
        model, learns = cached.model, cached.kind.learns
        model.must_sync |= cached.just_caught_up and cached.exact and learns
        shifted, max_bid, terms = cached.stored.price.shifted, cached.config.max_bid, cached.stored.terms
        scale = cached.fair_per_value * (cached.member.demand.to_common_scale if cached.member else 1)
        answers: list[Answer | Refusal] = []
        for ask, (code, ticks, shift, chance, kind) in zip(
            items, wire.ANSWER.iter_unpack(reply[wire.BODY_START :])
        ):
            auction_id = ask["auction_id"] or ""
            if code == wire.OTHER_VALUE:
                answers.append(Conflict(f"value: auction {auction_id!r} was first sent with another value"))
                continue
            if code == wire.ONLY_A_REPEAT:
                answers.append(NothingToRepeat())
                continue
            # A max_bid with more digits than a tick is held rounded up, and bid as it was typed.
            is_max = ticks == terms.max_bid and shift == terms.shift
            bid = None if code else max_bid if is_max else shifted(shift).amount(int(ticks))
            answer: Answer = {
                "auction_id": auction_id,
                "bid": bid,
                "win_probability": chance / CERTAIN,
                "reason": _REASON_BY_CODE[code],
            }
            if code and "highest_fair" in ask and kind != wire.REPEAT_OF_BID:
                cached.runner = None
                answers.append(Declined(_REASON_BY_CODE[code]))
                continue
            answers.append(answer)
            if kind == wire.NEW and learns:
                key, fair = (
                    key_of(auction_id, cached.salt),
                    cast(ChosenAsk, ask).get("highest_fair", ask["value"] * scale),
                )
                model.auctions.append((key, fair, ask.get("floor") or 0.0, math.nan if bid is None else bid))
                model.asks.append(ask)
        if learns and items:
            self._trainer.observed(cached)
        return answers


def _request(cached: CachedCampaign, asks: list[Ask], plan: Plan, seconds_left: float) -> bytes:
    now, cached.hold_prices = cached.now(), plan.hold_prices
    # One try on condition that the books are current, then one without: rivals cannot starve a worker.
    check = not cached.just_caught_up and (cached.exact or time.monotonic() - cached.heard_at > FRESH_S)
    day, passed = cached.day(now), cached.member.portfolio.passed.pop(cached.id, 0) if cached.member else 0
    parts = [
        wire.BID_HEADER.pack(
            cached.stored.terms.stamp,
            cached.books.version if check else NONE,
            (now + seconds_left) * 1000,
            day.number,
            day.start * 1000,
            day.end * 1000,
            plan.stage,
            math.nan if plan.log_dual is None else plan.log_dual,
            CONSTRAINTS.index(plan.binding),
            passed,
            cached.factor_units,
        )
    ]
    pack, digest, stamp = wire.PROPOSAL.pack, wire.digest, short_stamp(cached.stored.terms.stamp)
    price_ticks, value_ticks = cached.bid_scale.at_least, cached.stored.value.nearest
    proposals = (
        map(partial(_for_exchange, cached), asks, plan.proposals) if cached.config.openrtb else plan.proposals
    )
    for ask, (bid, chance, fallback, fallback_chance, step, reason) in zip(asks, proposals):
        parts.append(
            pack(
                digest(ask["auction_id"] or ""),
                value_ticks(ask["value"]),
                NONE if bid is None else price_ticks(bid),
                round(chance * CERTAIN),
                NONE if fallback is None else price_ticks(fallback),
                round(fallback_chance * CERTAIN),
                step,
                _CODE_BY_REASON[reason] if ask.get("claimed", stamp) == stamp else wire.ONLY_A_REPEAT,
                ask.get("remember_hours", 0),
            )
        )
    return b"".join(parts)


def _plans(loads: Sequence[Load]) -> list[Plan]:
    calls = [
        Call(
            cached.policy,
            cached.corrected(asks),
            cached.balances(cached.now()),
            cached.draw,
            cached.member and cached.member.demand,
        )
        for cached, asks in loads
    ]
    return loads[0][0].kind.plans(calls)


def _for_exchange(cached: CachedCampaign, ask: Ask, proposal: Proposal) -> Proposal:
    """An exchange takes no bid of 0. With no bid in its place, the model would never learn that it loses."""
    if "fixed_price" not in ask or proposal.bid is None:
        return proposal
    if ask.get("fixed_price"):
        proposal = Proposal(ask.get("floor"), proposal.win_probability)
    elif proposal.bid == 0 or proposal.fallback == 0:
        least = float(f"{min(ask['value'] * cached.fair_per_value, cached.config.max_bid) * LEAST_BID:.1g}")
        proposal = proposal._replace(bid=proposal.bid or least, fallback=proposal.fallback or least or None)
    return proposal if proposal.bid else NOT_WORTH_IT


def rehearsal(cached: CachedCampaign, ask: Ask) -> Answer:
    """The policy's answer, with no trace in the store."""
    call = Call(cached.policy, cached.corrected([ask]), cached.balances(cached.now()), cached.draw)
    proposal = _for_exchange(cached, ask, next(iter(cached.kind.plans([call])[0].proposals), NOT_WORTH_IT))
    if stopped := cached.stopped(cached.now()):
        proposal = Proposal(None, reason=stopped)
    bid, chance, *_, reason = proposal
    return {
        "auction_id": ask.get("auction_id") or "",
        "bid": bid,
        "win_probability": chance,
        "reason": reason,
    }


def affords(cached: CachedCampaign, ask: Ask) -> bool:
    """Whether it would bid, and the ledger would agree, by the books as this worker last saw them."""
    bid, books = rehearsal(cached, ask)["bid"], cached.balances(cached.now())
    if bid is None or bid > min(books.budget_left, books.daily_budget_left):
        return False
    short = cached.config.target_roi * bid - cached.factor * ask["value"]
    return not cached.kind.guarded or short <= max(books.slack - books.slack_held, 1e-12 * ask["value"])
