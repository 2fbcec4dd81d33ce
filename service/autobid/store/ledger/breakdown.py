"""Reading a campaign's wins by label. breakdown.lua writes them."""

import asyncio
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from autobid.store import scripts, wire
from autobid.store.layout import ADJUSTED, BUCKETS, LABEL_ROW, LABELLED_DAY, LabelRow, campaign_key, joined
from autobid.store.ledger.history import Sums, series_of
from autobid.store.redis.connection import Store

_NO_LABEL = b"\xff"
_FLOAT_ERROR = 1 + 1e-4  # ranks are stored in single precision


@dataclass
class Tally:
    """Amounts are in ticks."""

    label: str | None = None
    wins: int = 0
    spend: int = 0
    value: int = 0
    conversions: int = 0
    converted: float = 0.0
    missed: int = 0  # the most spend that may be missing


class ByLabel(NamedTuple):
    rows: list[Tally]
    total: Tally  # with the adjustments of those days
    adjustments: int  # that the campaign had then
    names: set[str]  # of the features that any of those days has


async def read(store: Store, campaign_id: str, name: str, days: range) -> ByLabel:
    arguments = name, days.start, days.stop - 1
    verdict, *parts = await store.run(scripts.READ_BREAKDOWN, [campaign_key(campaign_id)], arguments)
    if refusal := wire.refusal_in(verdict, campaign_id):
        raise refusal
    books, recorded, history, adjusted, labelled_days = parts
    series = series_of(wire.books_in(books), recorded, history, "days")
    sums = Sums.total(row for day, row in series.rows if day in days)
    total, names = Tally(None, sums.wins, sums.spend, sums.value), set[str]()
    tallies: dict[bytes, Tally] = {}
    most_missed = [0] * BUCKETS  # by a label that has no row on any day
    for header, *buckets in labelled_days:
        _, conversions, converted = LABELLED_DAY.unpack_from(header)
        total.conversions += int(conversions)
        total.converted += converted
        names.update(json.loads(header[LABELLED_DAY.size :]))
        for number, bucket in enumerate(buckets):
            most_missed[number] += _add_bucket(tallies, list(_rows(bucket)))
        await asyncio.sleep(0)  # bids go on between days
    for digest, tally in tallies.items():
        missed = tally.missed + most_missed[int.from_bytes(digest, "little") % BUCKETS]
        tally.missed = round(missed * _FLOAT_ERROR)
    count = int(ADJUSTED.unpack(adjusted)[0]) if adjusted else 0
    return ByLabel(list(tallies.values()), total, count, names)


def _add_bucket(tallies: dict[bytes, Tally], rows: list[tuple[LabelRow, str | None]]) -> int:
    """Return the most that a label with no row here can have spent. The rows' `missed` leaves that out."""
    has_evicted = any(row.inherited for row, _ in rows)
    ranks = (int(row.inherited) + joined(row.spend_high, row.spend_low) for row, _ in rows)
    lowest = max(min(ranks), 1) if has_evicted else 0
    for row, label in rows:
        tally = tallies.setdefault(row.digest, Tally(label))
        if label and len(label) > len(tally.label or ""):  # it was cut on another day
            tally.label = label
        tally.wins += row.wins
        tally.spend += joined(row.spend_high, row.spend_low)
        tally.value += joined(row.value_high, row.value_low)
        tally.conversions += row.conversions
        tally.converted += row.converted
        tally.missed += int(row.inherited) - lowest
    return lowest


def _rows(bucket: bytes) -> Iterator[tuple[LabelRow, str | None]]:
    at = 1 + bucket[0] * LABEL_ROW.size
    for row in LABEL_ROW.iter_unpack(bucket[1:at]):
        end = at + 2 + int.from_bytes(bucket[at : at + 2], "little")
        text, at = bucket[at + 2 : end], end
        yield LabelRow._make(row), None if text == _NO_LABEL else text.decode(errors="ignore")
