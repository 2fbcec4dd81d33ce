"""Counting conversions, and storing the value factor that follows from them."""

import secrets
from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np

from autobid.arrays import FloatArray
from autobid.schema.auction import Conversion, ConversionStatus
from autobid.store import scripts, wire
from autobid.store.layout import (
    CONVERSIONS,
    FACTOR_UNIT,
    LIMB,
    Books,
    Conversions,
    Period,
    campaign_key,
)
from autobid.store.ledger.campaigns import Stored
from autobid.store.redis.connection import Store

_STATUSES: tuple[ConversionStatus, ...] = get_args(ConversionStatus)


class Counted(NamedTuple):
    statuses: list[ConversionStatus]
    credited: list[bool]
    books: Books
    totals: Conversions
    periods: list[Period]  # oldest first, with their conversions winsorised
    delays: FloatArray  # conversions by the periods that they took


async def count(store: Store, campaign: Stored, conversions: Sequence[Conversion]) -> Counted:
    request = b"".join(
        wire.CONVERSION.pack(
            wire.digest(one["conversion_id"], b"conversion"),
            *divmod(campaign.value.nearest(one["value"]), LIMB),
            wire.NONE if (time := one.get("auction_time")) is None else time * 1000,
            tag % wire.TAGS,
            wire.digest(auction_id) if (auction_id := one.get("auction_id")) else b"",
        )
        for tag, one in enumerate(conversions, secrets.randbelow(wire.TAGS))
    )
    verdict, *parts = await store.run(
        scripts.CONVERT, [campaign_key(campaign.id)], [request, campaign.secret]
    )
    if refusal := wire.refusal_in(verdict, campaign.id):
        raise refusal
    statuses, books, totals, periods, delays = parts
    return Counted(
        [_STATUSES[code % wire.CREDITED] for code in statuses],
        [code >= wire.CREDITED for code in statuses],
        wire.books_in(books),
        Conversions._make(CONVERSIONS.unpack(totals)),
        sorted(map(Period._make, np.frombuffer(periods).reshape(-1, len(Period._fields)).tolist())),
        np.frombuffer(delays),
    )


async def set_factor(store: Store, campaign_id: str, factor: float, estimates: Conversions) -> None:
    args = round(factor * FACTOR_UNIT), CONVERSIONS.pack(*estimates)
    await store.run(scripts.SET_FACTOR, [campaign_key(campaign_id)], args)
