"""From an export's rows to lines, of which an order may have several."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from autobid.auction_log import currencies, decimal_mark, parsing, times, totals, units
from autobid.auction_log.layout import LogError, plain_name, quoted
from autobid.auction_log.orders import cells
from autobid.auction_log.orders.columns import EVENT_JSON, REFUND_OR_FLAG, OrdersLayout
from autobid.auction_log.orders.statuses import Status, Statuses
from autobid.auction_log.table import Row, Table

_AMOUNTS = "value", "refunded"
_OFTEN_EMPTY = "refunded", "status", "auction_id"  # so that a row may end before them


@dataclass(slots=True)
class Line:
    number: int
    id: str  # empty for a blank
    value: float  # NaN for a blank; negative for a refund
    refunded: float  # 0 for a blank
    status: Status | None
    row: Sequence[Any]  # kept only if the id or the value is blank
    auction_id: str = ""
    auction_time: float = math.nan


class BadRow(NamedTuple):
    number: int
    row: Sequence[Any] | str
    fault: str
    id: str = ""  # if that much could be read


class Lines:
    """Reads the whole table, as the last cell may settle what an earlier number or date means."""

    def __init__(self, table: Table, layout: OrdersLayout, notes: list[str]) -> None:
        self.table, self.places = table, layout.places(table.names)
        self.headers = {role: table.names[place].strip() for role, place in self.places.items()}
        self.statuses = Statuses(table.names, self.places.get("status"), layout)
        self.amounts = {
            role: parsing.Amounts(layout.decimal, is_signed=True) for role in _AMOUNTS if role in self.places
        }
        self.good: list[Line] = []
        self.bad: list[BadRow] = []
        self.totals: list[int] = []  # the numbers of the rows that are labelled so
        self.row_of_units: int | None = None
        self.first_currency: tuple[int, str] | None = None  # the line and the cell of the currency column
        self.has_numeric_ids = False
        self.is_id_in_event = "id" not in layout.columns and plain_name(self.headers["id"]) == EVENT_JSON
        self._refund_may_be_flag = plain_name(self.headers.get("refunded", "")) in REFUND_OR_FLAG.split()
        self._last_needed = max(place for role, place in self.places.items() if role not in _OFTEN_EMPTY)
        rows = self._below_units()
        self._times = times.Times(layout, self.headers.get("auction_time", ""))
        for number, row in rows:
            self._add(number, row)
        self.statuses.check_unread(table.names)
        self._settle(notes)

    def cell(self, number: int, role: str, content: object) -> str:
        return self.table.cell(number, self.places[role], content)

    def _below_units(self) -> Iterator[Row]:
        """A row of units under the header counts as part of the columns' names."""
        rows = iter(self.table.rows)
        head = list(itertools.islice(rows, 2))
        value_place = self.places["value"]
        filled = units.in_row(head[0][1], {value_place: self.headers["value"]}) if head[1:] else {}
        if filled and (self.places["id"] not in filled or _is_plainly_a_unit(filled[value_place])):
            self.row_of_units = head.pop(0)[0]
            for role in self.headers.keys() & {*_AMOUNTS, "auction_time"}:
                self.headers[role] = f"{self.headers[role]} {filled.get(self.places[role], '')}".strip()
        return itertools.chain(head, rows)

    def _add(self, number: int, row: Sequence[Any] | str) -> None:
        where, width = f"{self.table.unit} {number}", len(self.table.names)
        if isinstance(row, str):
            self.bad.append(BadRow(number, row, f"{where}: {row}"))
            return
        padded = [*row, *[""] * (width - len(row))]
        if self._is_labelled_total(padded):
            self.totals.append(number)
            return
        order_id = ""
        try:
            order_id = self._id(number, padded)
            is_cut_short = len(row) <= self._last_needed and not cells.is_unset(padded[self.places["value"]])
            if is_cut_short or any(map(str.strip, row[width:])):
                raise LogError(f"{where}: has {len(row)} fields, and the table has {width} columns")
            self.good.append(self._line(number, order_id, padded))
        except LogError as fault:
            self.bad.append(BadRow(number, row, str(fault), order_id))

    def _is_labelled_total(self, row: Sequence[Any]) -> bool:
        """Google Analytics leaves the id blank, and puts the label after the last column."""
        id_cell = row[self.places["id"]]
        labels = [row[0], row[-1]] if parsing.is_blank(id_cell) else [row[0], id_cell]
        return any(totals.LABEL.fullmatch(str(label)) for label in labels)

    def _id(self, number: int, row: Sequence[Any]) -> str:
        cell = row[self.places["id"]]
        if self.is_id_in_event:
            return cells.order_id_in_event(cell)
        self.has_numeric_ids |= type(cell) is int
        try:
            return cells.order_id(cell, self.table.is_sheet)
        except ValueError as error:
            raise LogError(f"{self.cell(number, 'id', cell)} {error}") from None

    def _line(self, number: int, order_id: str, row: Sequence[Any]) -> Line:
        """Reads every cell before it keeps any. The amounts and the time are filled in by `_settle`."""
        amounts, role = {}, ""
        try:
            for role, column in self.amounts.items():
                amounts[role] = column.parse(self._amount_cell(role, row))
            role = "currency"
            self._check_currency(number, row)
            role = "auction_time"
            self._add_time(number, row)
            role = "auction_id"
            auction_id = parsing.label(row[self.places[role]]) if role in self.places else ""
        except ValueError as error:
            raise LogError(f"{self.cell(number, role, row[self.places[role]])} {error}") from None
        value, doubt = amounts["value"]
        if self.statuses.is_refund(row):
            amounts["value"] = -abs(value), doubt
        for role, (amount, doubt) in amounts.items():
            self.amounts[role].add(amount, doubt, number, row[self.places[role]])
        is_whole = order_id and not math.isnan(value)
        return Line(
            number, order_id, math.nan, 0.0, self.statuses.of(row), () if is_whole else row, auction_id
        )

    def _amount_cell(self, role: str, row: Sequence[Any]) -> Any:
        cell = row[self.places[role]]
        is_flag = role == "refunded" and self._refund_may_be_flag and parsing.truth(cell) is not None
        if type(cell) is str and cell.rstrip().endswith("%"):
            raise ValueError("is a share, not an amount")
        return "" if is_flag or cells.is_unset(cell) else cell

    def _check_currency(self, number: int, row: Sequence[Any]) -> None:
        if "currency" in self.places and (currency := cells.currency(row[self.places["currency"]])):
            self.first_currency = self.first_currency or (number, currency)
            first = self.first_currency[1]
            if currencies.meanings(currency) != currencies.meanings(first):
                shown = first if first.isprintable() else quoted(first)
                raise ValueError(f"is not {shown}, the currency of earlier rows")

    def _add_time(self, number: int, row: Sequence[Any]) -> None:
        cell = row[self.places["auction_time"]] if "auction_time" in self.places else None
        if cells.is_unset(cell):
            self._times.add_unknown()
        elif "auction_date" in self.places and times.is_clock(cell):
            self._times.add(times.joined(row[self.places["auction_date"]], cell), number)
        else:
            self._times.add(cell, number)

    def _settle(self, notes: list[str]) -> None:
        numbers = decimal_mark.settled(self.amounts, self.table, self.places, notes)
        if doubt := self._times.first_doubt:
            raise LogError(f"{self.cell(doubt[0], 'auction_time', doubt[1])} {times.EITHER_WAY}")
        seconds = self._times.seconds().tolist()
        for line, value, time in zip(self.good, numbers["value"].tolist(), seconds, strict=True):
            line.value, line.auction_time = value, time
        if "refunded" in numbers:
            for line, refunded in zip(self.good, numbers["refunded"].tolist(), strict=True):
                line.refunded = 0.0 if math.isnan(refunded) else abs(refunded)


def _is_plainly_a_unit(text: str) -> bool:
    """Beside an id, any other word is an order's bad value."""
    return bool(currencies.in_name(text) or units.in_name(text) or re.match(r"[(\[]", text))
