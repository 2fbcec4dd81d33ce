"""The codec of bids: from proposals to the ledger, and from its reply to answers."""

import math
from collections import defaultdict

from msgspec.json import encode

from autobid.engine.cache.campaign import CachedCampaign
from autobid.engine.cache.model import CachedModel
from autobid.engine.learning.trainer import Trainer
from autobid.engine.ledger.planning import plan
from autobid.policies.base import Plan
from autobid.schema.auction import REASONS, Answer, Reason
from autobid.schema.campaign import CONSTRAINTS
from autobid.schema.errors import Conflict, Refusal, SettingsChanged
from autobid.schema.opportunity import Opportunity
from autobid.store import scripts, wire
from autobid.store.models.observations import key_of
from autobid.store.wire import CERTAIN, NONE

_REASON_BY_CODE = (None, *REASONS)
_CODE_BY_REASON = {reason: code for code, reason in enumerate(_REASON_BY_CODE)}

Batch = dict[CachedCampaign, list[Opportunity]]


class Declined(Refusal):
    """A ledger's lasting no to the auction of a choice, which may then go to another campaign."""

    def __init__(self, reason: Reason) -> None:
        self.reason = reason


class BidCodec:
    script = scripts.BID
    linger_ms = 5

    def __init__(self, trainer: Trainer) -> None:
        self._trainer = trainer

    def is_ready(self, cached: CachedCampaign) -> bool:
        return cached.can_bid()

    def keys(self, campaigns: list[CachedCampaign]) -> list[str]:
        return [cached.key for cached in campaigns]

    def encode(self, batch: Batch, seconds_left: float) -> dict[CachedCampaign, bytes | Exception]:
        """A campaign with no opportunities only has its books read."""
        arguments: dict[CachedCampaign, bytes | Exception] = {}
        by_model: dict[CachedModel, Batch] = defaultdict(dict)
        for cached, opportunities in batch.items():
            if not opportunities:
                unchanged = Plan([], int(cached.books.stage), None, CONSTRAINTS[int(cached.books.binding)])
                arguments[cached] = _argument(cached, [], unchanged, seconds_left)
            elif cached.can_bid():
                by_model[cached.model][cached] = opportunities
        for part in by_model.values():
            try:
                for cached, its_plan in zip(part, plan(part), strict=True):
                    arguments[cached] = _argument(cached, part[cached], its_plan, seconds_left)
            except Exception as fault:  # it must not fail the other models of this round trip
                arguments |= dict.fromkeys(part, fault)
        return arguments

    def decode(
        self, cached: CachedCampaign, items: list[Opportunity], reply: bytes
    ) -> list[Answer | Refusal]:
        cached.hear_verdict(was_behind=reply[0] == wire.Verdict.BEHIND)
        rows = wire.ANSWER.iter_unpack(reply[wire.BODY_START :])
        answers = [_answer(cached, opportunity, *row) for opportunity, row in zip(items, rows, strict=False)]
        if items and cached.policy_class.learns:
            self._trainer.observed(cached)
        return answers


def _argument(
    cached: CachedCampaign, opportunities: list[Opportunity], plan: Plan, seconds_left: float
) -> bytes:
    now, expected_version = cached.now(), cached.expected_version()
    day, span = cached.day(now), cached.pace.open_span(now)
    header = wire.BID_HEADER.pack(
        cached.stored.terms.stamp,
        NONE if expected_version is None else expected_version,
        (now + seconds_left) * 1000,
        day.number,
        day.start * 1000,
        day.end * 1000,
        span.start * 1000,
        span.end * 1000,
        plan.stage,
        math.nan if plan.log_dual is None else plan.log_dual,
        CONSTRAINTS.index(plan.binding),
        cached.take_passed_over_count(),
        cached.factor_units,
    )
    parts, report_by = [header], cached.config.report_by
    price_ticks, value_ticks = cached.bid_scale.at_least, cached.stored.value.nearest
    allowed_stamps, has_cap = (None, cached.version.stamp), cached.config.frequency_cap is not None
    for opportunity, (bid, chance, fallback, fallback_chance, step, reason) in zip(
        opportunities, plan.proposals, strict=False
    ):
        user = opportunity.impression.user
        labels = encode(opportunity.reported(report_by)) if report_by and bid is not None else b""
        proposal = wire.PROPOSAL.pack(
            wire.digest(opportunity.auction_id),
            value_ticks(opportunity.value),
            NONE if bid is None else price_ticks(bid),
            round(chance * CERTAIN),
            NONE if fallback is None else price_ticks(fallback),
            round(fallback_chance * CERTAIN),
            step,
            _CODE_BY_REASON[reason] if opportunity.stamp in allowed_stamps else wire.ONLY_A_REPEAT,
            opportunity.impression.remember_hours,
            wire.user_digest(user, cached.stored.secret) if has_cap and user else b"",
            len(labels),
        )
        parts += proposal, labels
    return b"".join(parts)


def _answer(
    cached: CachedCampaign,
    opportunity: Opportunity,
    code: int,
    ticks: float,
    shift: int,
    chance: int,
    kind: int,
) -> Answer | Refusal:
    """Read one answer of the ledger, and note a new auction for the model."""
    auction_id = opportunity.auction_id
    if code == wire.OTHER_VALUE:
        what = "value or user" if cached.config.frequency_cap else "value"
        return Conflict(f"value: auction {auction_id!r} was first sent with another {what}")
    if code == wire.ONLY_A_REPEAT:
        return SettingsChanged()
    reason = _REASON_BY_CODE[code]
    if reason and opportunity.is_chosen and kind != wire.REPEAT_OF_BID:
        cached.invalidate_candidate()
        return Declined(reason)
    bid = None if reason else _amount(cached, ticks, shift)
    if kind == wire.NEW and cached.policy_class.learns:
        key = key_of(auction_id, cached.salt)
        cached.model.buffer.add_auction(key, _predictor(cached, opportunity), opportunity.impression, bid)
    return {"auction_id": auction_id, "bid": bid, "win_probability": chance / CERTAIN, "reason": reason}


def _amount(cached: CachedCampaign, ticks: float, shift: int) -> float:
    """A max_bid with more digits than a tick is held rounded up, and bid as it was typed."""
    terms = cached.stored.terms
    if ticks == terms.max_bid and shift == terms.shift:
        return cached.config.max_bid
    return cached.stored.price.shifted(shift).amount(int(ticks))


def _predictor(cached: CachedCampaign, opportunity: Opportunity) -> float:
    """Return the fair price by which the model learns to foretell this auction's price."""
    if opportunity.highest_fair is not None:
        return opportunity.highest_fair
    scale = cached.member.demand.to_common_scale if cached.member else 1
    return opportunity.value * (cached.fair_per_value * scale)
