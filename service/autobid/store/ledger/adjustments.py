"""Booking and listing adjustments."""

import json
import math
import struct
from datetime import UTC, datetime
from fractions import Fraction

from autobid.days import day_at
from autobid.money import Scale
from autobid.schema import limits
from autobid.schema.errors import Conflict, InvalidRequest, SettingsChanged
from autobid.schema.statement import Adjustment, Adjustments, BookedAdjustment
from autobid.store import scripts, wire
from autobid.store.layout import LIMB, campaign_key, joined
from autobid.store.ledger.campaigns import Stored
from autobid.store.redis.connection import Store

_TIME = struct.Struct("<d")
_MOST_TICKS = 2**82  # so that the most adjustments there may be leave the totals exact
_REPEAT = 6
_CONFLICTS = {
    7: "spend: would take the campaign's spend under 0",
    8: "value: would take the campaign's value under 0",
    9: f"adjustment_id: the campaign has {limits.ADJUSTMENTS:,} adjustments, which is the most",
}


async def book(store: Store, campaign: Stored, adjustment: Adjustment) -> tuple[BookedAdjustment, bool]:
    """And whether it is new. Raises SettingsChanged if `campaign` is stale."""
    books, day = campaign.books, day_at(campaign.books.now / 1000, campaign.config.timezone)
    spend = _ticks("spend", adjustment.spend, campaign.price, joined(books.spend_high, books.spend_low))
    value = _ticks("value", adjustment.value, campaign.value, joined(books.value_high, books.value_low))
    cost = math.ceil(Fraction(repr(campaign.terms.rate)) * spend)
    _check_size("spend", cost)
    limbs = (limb for ticks in (spend, value, value - cost) for limb in divmod(ticks, LIMB))
    amounts = wire.ADJUSTMENT.pack(campaign.terms.stamp, day.number, day.start * 1000, day.end * 1000, *limbs)
    args = amounts, adjustment.adjustment_id, adjustment.model_dump_json(), limits.ADJUSTMENTS
    verdict, *entry = await store.run(scripts.ADJUST, [campaign_key(campaign.id)], args)
    if refusal := wire.refusal_in(verdict, campaign.id):
        raise refusal
    if verdict[0] == wire.Verdict.CHANGED:
        raise SettingsChanged
    if verdict[0] in _CONFLICTS:
        raise Conflict(_CONFLICTS[verdict[0]])
    booked = _decoded(entry[0])
    if apart := [name for name, given in adjustment if given != getattr(booked, name)]:
        raise Conflict(
            f"adjustment_id: {adjustment.adjustment_id!r} was booked with another {' and '.join(apart)}"
        )
    return booked, verdict[0] != _REPEAT


async def page(store: Store, campaign: Stored, after: int, limit: int) -> Adjustments:
    count = int(campaign.adjusted.number)
    fields = [f"adjustment:{number + 1}" for number in range(after, min(after + limit, count))]
    entries = await store.command("HMGET", campaign_key(campaign.id), *fields) if fields else []
    items = [_decoded(entry) for entry in entries if entry]
    return Adjustments(items=items, next=after + limit if after + limit < count else None)


async def on_days(store: Store, campaign: Stored, count: int, days: range) -> tuple[int, int]:
    """Return the ticks of spend and value that those of the first `count` add to these days."""
    spend = value = 0
    for end in range(count, 0, -limits.PAGE_ITEMS):
        fields = [f"adjustment:{number}" for number in range(end, max(end - limits.PAGE_ITEMS, 0), -1)]
        for entry in await store.command("HMGET", campaign_key(campaign.id), *fields):
            booked = _decoded(entry)
            day = day_at(booked.time.timestamp(), campaign.config.timezone).number
            if day < days.start - 1:
                return spend, value
            if day in days:
                spend += _ticks("spend", booked.spend, campaign.price, 0)
                value += _ticks("value", booked.value, campaign.value, 0)
    return spend, value


def _ticks(name: str, amount: float, scale: Scale, total: int) -> int:
    if -amount == scale.amount(total):  # a refund of all, though a double may not hold all its digits
        return -total
    ticks = scale.nearest(abs(amount))
    _check_size(name, ticks)
    return -ticks if amount < 0 else ticks


def _check_size(name: str, ticks: int) -> None:
    if abs(ticks) > _MOST_TICKS:
        raise InvalidRequest(f"{name}: is too large beside the campaign's max_bid for exact books")


def _decoded(entry: bytes) -> BookedAdjustment:
    time = datetime.fromtimestamp(_TIME.unpack_from(entry)[0] / 1000, UTC)
    return BookedAdjustment(**json.loads(entry[_TIME.size :]), time=time)
