"""Reading a campaign's rows of history. history.lua writes them."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from autobid.store import scripts, wire
from autobid.store.layout import RECORDED, ROW, Books, Recorded, StoredRow, campaign_key, joined
from autobid.store.redis.connection import Store


class Sums(NamedTuple):
    """Exact, with amounts in ticks."""

    auctions: int
    bids: int
    wins: int
    spend: int
    value: int

    @classmethod
    def of(cls, row: Books | Recorded | StoredRow) -> "Sums":
        amounts = joined(row.spend_high, row.spend_low), joined(row.value_high, row.value_low)
        return cls(int(row.auctions), int(row.bids), int(row.wins), *amounts)

    @classmethod
    def total(cls, parts: Iterable["Sums"]) -> "Sums":
        return cls(*map(sum, zip([0] * len(cls._fields), *parts, strict=True)))

    def less(self, other: "Sums") -> "Sums":
        return Sums(*(ours - theirs for ours, theirs in zip(self, other, strict=True)))


class Series(NamedTuple):
    now: float  # Unix seconds
    totals: Sums
    rows: list[tuple[int, Sums]]  # by the number of their day or quarter, in no order. One may come twice


async def read(store: Store, campaign_id: str, unit: Literal["days", "quarters"]) -> Series:
    verdict, *parts = await store.run(scripts.READ_HISTORY, [campaign_key(campaign_id)], [unit])
    if refusal := wire.refusal_in(verdict, campaign_id):
        raise refusal
    return series_of(wire.books_in(parts[0]), parts[1], parts[2], unit)


def series_of(books: Books, recorded: bytes, packed: bytes, unit: Literal["days", "quarters"]) -> Series:
    totals = Sums.of(books)

    def number(row: Books | StoredRow) -> int:
        return int(row.day if unit == "days" else row.quarter)

    rows = [(number(row), Sums.of(row)) for row in map(StoredRow._make, ROW.iter_unpack(packed))]
    if recorded:
        rows.append((number(books), totals.less(Sums.of(Recorded._make(RECORDED.unpack(recorded))))))
    return Series(books.now / 1000, totals, [(at, sums) for at, sums in rows if any(sums)])
