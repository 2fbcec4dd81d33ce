"""Reading a whole export: its rows, then its orders, then what the user should know."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from autobid.auction_log import parsing, sources, words
from autobid.auction_log.layout import quoted
from autobid.auction_log.non_data_rows import NonDataRows
from autobid.auction_log.orders.columns import OrdersLayout
from autobid.auction_log.orders.denomination import Denomination
from autobid.auction_log.orders.lines import BadRow, Line, Lines
from autobid.auction_log.orders.merging import Merger, Order
from autobid.auction_log.orders.tally import LeftOut, Tally

_FORMATTED_NUMBER = re.compile(r"\d+[.,]00?|\d{1,3}(,\d{3})+([.]00?)?")


class Export(NamedTuple):
    orders: list[Order]
    left_out: list[LeftOut]
    notes: list[str]  # what the user should know about how it was read
    denomination: Denomination


def read_orders(source: str, layout: OrdersLayout) -> tuple[list[Order], list[str]]:
    """Returns just the orders and the notes of `read_export`."""
    export = read_export(source, layout)
    return export.orders, export.notes


def read_export(source: str, layout: OrdersLayout) -> Export:
    notes: list[str] = []
    with sources.opened(source, layout, notes) as table:
        lines = Lines(table, layout, notes)
    notes += words.reading(lines.headers, (), (), None)
    denomination = Denomination(lines, layout, notes)
    tally = Tally(table.unit, layout.value_scale)
    totals = _total_at_an_end(lines.good)
    merger = Merger(lines, layout, tally)
    for same in _by_order([line for line in lines.good if line.number not in totals], tally):
        merger.add(same)
    if lines.row_of_units:
        notes.append(f"Left out a row of units at {table.unit} {lines.row_of_units}.")
        tally.left_out.append(LeftOut(lines.row_of_units, None, None, "row of units"))
    notes += _judge_other_rows(lines, [*lines.totals, *totals], [*lines.bad, *merger.bad], layout, tally)
    notes += [*tally.notes(), *lines.statuses.notes(), *_notes_on_ids(lines), *layout.notes(lines.headers)]
    return Export(merger.orders, sorted(tally.left_out, key=lambda each: each.line), notes, denomination)


def _total_at_an_end(lines: Sequence[Line]) -> list[int]:
    """One with a label in another language has no time or status, and sums up the rest."""
    valued = [line for line in lines if not math.isnan(line.value)]
    whole = math.fsum(line.value for line in valued)
    for line in (valued[-1], valued[0]) if len(valued) > 2 else ():
        is_bare = math.isnan(line.auction_time) and not line.status and not any(map(str.isdigit, line.id))
        if is_bare and line.value and math.isclose(2 * line.value, whole):
            return [line.number]
    return []


def _by_order(lines: Sequence[Line], tally: Tally) -> list[list[Line]]:
    """A line with no id and no amount, as for an order's second item, belongs to none."""
    orders: dict[str | int, list[Line]] = {}
    for line in lines:
        if line.id or abs(line.value) > 0 or line.refunded:
            orders.setdefault(line.id or line.number, []).append(line)
        else:
            tally.leave_out("line", "no id and no amount, such as a further item's", line, math.nan)
    return list(orders.values())


def _judge_other_rows(
    lines: Lines, totals: Sequence[int], bad: Sequence[BadRow], layout: OrdersLayout, tally: Tally
) -> list[str]:
    """Raises the first bad row's error unless such rows are to be skipped. Returns notes."""
    ids = {row.number: row.id for row in bad}

    def record(number: int, reason: str) -> None:
        tally.left_out.append(LeftOut(number, ids.get(number) or None, None, reason))

    whole = math.fsum(line.value for line in lines.good if line.id and not math.isnan(line.value))

    def is_total(row: Sequence[Any]) -> bool:
        try:
            value, _ = lines.amounts["value"].parse(row[lines.places["value"]])
            return parsing.is_blank(row[lines.places["id"]]) and math.isclose(value, whole)
        except (ValueError, IndexError):
            return False

    others = NonDataRows(lines.table, [lines.places["value"]], layout.skip_bad_rows, record)
    for number in totals:
        others.add_total(number)
    for row in sorted(bad, key=lambda row: row.number):
        others.add(row.number, row.row, row.fault)
    last_order = max((line.number for line in lines.good if line.id and line.number not in ids), default=0)
    others.judge(last_order, is_total)
    return others.notes()


def _notes_on_ids(lines: Lines) -> list[str]:
    risk = "An order that was sent before with its id spelled another way counts again."
    if lines.table.is_sheet and lines.has_numeric_ids:
        return [f"The ids are stored as numbers, which have no leading zeros. {risk}"]
    formatted = next((line.id for line in lines.good if _FORMATTED_NUMBER.fullmatch(line.id)), None)
    return [f"The id {quoted(formatted)} looks formatted as a number. {risk}"] if formatted else []
