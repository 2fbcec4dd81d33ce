"""From asks to the policy's proposals, and from the ledger's reply to answers."""

import math
import time
from collections.abc import Callable, Sequence
from typing import get_args

from autobid.auction import REASONS, Answer, Ask
from autobid.campaign import Constraint
from autobid.engine.cached_campaign import CachedCampaign
from autobid.errors import Conflict, Refusal
from autobid.policies.base import NOT_WORTH_IT, Plan, Proposal
from autobid.prices.observations import segment_code
from autobid.store import scripts, wire
from autobid.store.wire import CERTAIN, NONE

CONSTRAINTS: tuple[Constraint, ...] = get_args(Constraint)
FRESH_S = 1.0  # books older than this are checked before a bid is based on them
_REASON_BY_CODE = (None, *REASONS)
_CODE_BY_REASON = {reason: code for code, reason in enumerate(_REASON_BY_CODE)}


class Bidding:
    script = scripts.BID

    def __init__(self, refit: Callable[[CachedCampaign], None]) -> None:
        self._refit = refit

    def request(self, cached: CachedCampaign, items: list[Ask], seconds_left: float) -> bytes | None:
        if not cached.can_bid():
            return None
        now, books = cached.now(), cached.books
        plan = _plan(cached, items, now)
        # One try on condition that the books are current, then one without: rivals cannot starve a worker.
        check = not cached.just_caught_up and (cached.exact or time.monotonic() - cached.heard_at > FRESH_S)
        day = cached.day(now)
        parts = [
            wire.BID_HEADER.pack(
                cached.stored.terms.stamp,
                books.version if check else NONE,
                (now + seconds_left) * 1000,
                day.number,
                day.start * 1000,
                day.end * 1000,
                plan.stage,
                math.nan if plan.log_dual is None else plan.log_dual,
                CONSTRAINTS.index(plan.binding),
            )
        ]
        pack, digest = wire.PROPOSAL.pack, wire.digest
        price_ticks, value_ticks = cached.bid_scale.at_least, cached.stored.value.nearest
        for ask, (bid, chance, fallback, fallback_chance, step, reason) in zip(items, plan.proposals):
            value = ask["value"]
            parts.append(
                pack(
                    digest(ask["auction_id"] or ""),
                    value_ticks(value),
                    NONE if bid is None else price_ticks(bid),
                    round(chance * CERTAIN),
                    NONE if fallback is None else price_ticks(fallback),
                    round(fallback_chance * CERTAIN),
                    step,
                    _CODE_BY_REASON[reason],
                    ask.get("remember_hours", 0),
                    value,
                    ask.get("floor") or 0.0,
                    segment_code(ask.get("segment")),
                )
            )
        return b"".join(parts)

    def results(self, cached: CachedCampaign, items: list[Ask], reply: bytes) -> list[Answer | Refusal]:
        cached.just_caught_up = reply[0] == wire.Verdict.BEHIND
        if not cached.exact and cached.wants_refit():
            self._refit(cached)
        shifted, max_bid, terms = cached.stored.price.shifted, cached.config.max_bid, cached.stored.terms
        answers: list[Answer | Refusal] = []
        for ask, (code, ticks, shift, chance) in zip(
            items, wire.ANSWER.iter_unpack(reply[wire.BODY_START :])
        ):
            auction_id = ask["auction_id"] or ""
            if code == wire.OTHER_VALUE:
                answers.append(Conflict(f"value: auction {auction_id!r} was first sent with another value"))
                continue
            # A max_bid with more digits than a tick is held rounded up, and bid as it was typed.
            is_max = ticks == terms.max_bid and shift == terms.shift
            answers.append(
                {
                    "auction_id": auction_id,
                    "bid": None if code else max_bid if is_max else shifted(shift).amount(int(ticks)),
                    "win_probability": chance / CERTAIN,
                    "reason": _REASON_BY_CODE[code],
                }
            )
        return answers


def _plan(cached: CachedCampaign, asks: Sequence[Ask], now: float) -> Plan:
    plan = cached.policy.propose(asks, cached.balances(cached.books, now), cached.draw)
    return (
        plan._replace(proposals=list(map(_for_exchange, asks, plan.proposals)))
        if cached.config.openrtb
        else plan
    )


def _for_exchange(ask: Ask, proposal: Proposal) -> Proposal:
    if "fixed_price" not in ask or proposal.bid is None:
        return proposal
    if ask.get("fixed_price"):
        proposal = Proposal(ask.get("floor"), proposal.win_probability)
    return proposal._replace(fallback=proposal.fallback or None) if proposal.bid else NOT_WORTH_IT


def rehearsal(cached: CachedCampaign, ask: Ask) -> Answer:
    """The policy's answer, with no trace in the store."""
    now, terms = cached.now(), cached.stored.terms
    (proposal,) = _plan(cached, [ask], now).proposals or [NOT_WORTH_IT]
    if terms.paused or not terms.starts <= now * 1000 < terms.ends:
        proposal = Proposal(None, reason="paused" if terms.paused else "not_running")
    bid, chance, *_, reason = proposal
    return {
        "auction_id": ask.get("auction_id") or "",
        "bid": bid,
        "win_probability": chance,
        "reason": reason,
    }
