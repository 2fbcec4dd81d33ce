"""A shop's export as conversions, one for each order. No row is dropped without a word."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

from autobid import limits
from autobid.auction_log import decimal_mark, parsing, sources, times, totals, words
from autobid.auction_log.layout import NO_COLUMN, Layout, LogError, quoted
from autobid.auction_log.non_data_rows import NonDataRows
from autobid.auction_log.table import Table

_KEPT_AS_TEXT = re.compile(r'="(.*)"|\'(\d+)')
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d+", re.IGNORECASE)


@dataclass(frozen=True)
class OrdersLayout(Layout):
    usual_names: ClassVar[Mapping[str, Sequence[str]]] = {
        "id": [
            "conversionid",
            "orderid transactionid",
            "ordernumber orderno ordername bestellnummer",
            "order",
            "id",
        ],
        "value": [
            "conversionvalue",
            "value ordervalue",
            "revenue purchaserevenue",
            "total ordertotal totalprice grandtotal",
            "amount orderamount",
        ],
        "auction_time": [
            "auctiontime auctiontimestamp",
            "clicktime clicktimestamp clickdatetime clickedat",
            "impressiontime impressiontimestamp viewtime",
            "auctiondate",
            "clickdate",
            "impressiondate",
        ],
        "auction_date": ["auctiondate", "clickdate", "impressiondate"],  # beside a time of day
        "currency": ["currency currencycode conversioncurrency ordercurrency"],
    }
    required: ClassVar[Sequence[str]] = "id", "value"

    order_lines: Literal["sum", "first"] | None = None


class Order(NamedTuple):
    id: str
    value: float  # NaN for a blank
    auction_time: float  # NaN for none
    line: int


def read_orders(source: str, layout: OrdersLayout) -> tuple[list[Order], list[str]]:
    """The orders, and what the user should know about how they were read."""
    notes: list[str] = []
    with sources.opened(source, layout, notes) as table:
        return _Reader(table, layout, notes).read(), notes


class _Reader:
    def __init__(self, table: Table, layout: OrdersLayout, notes: list[str]) -> None:
        self._table, self._layout, self._notes = table, layout, notes
        self._places = places = layout.places(table.names)
        if "auction_time" not in places and layout.columns.get("auction_time") != NO_COLUMN:
            raise LogError(
                "no column looks like the time of the click or impression, which an order's own date is not; "
                "name it with --auction-time-column, or give `none` to count every order as bought just now"
            )
        if places.get("auction_time") in (None, places.get("auction_date")):
            places.pop("auction_date", None)
        self._values = parsing.Amounts(layout.decimal, is_signed=True)
        self._times = times.Times(layout.time_format, layout.timezone)
        self._non_data = NonDataRows(table, [places["value"]], layout.skip_bad_rows)
        self._ids: list[str] = []
        self._lines: list[int] = []
        self._currency = ""

    def read(self) -> list[Order]:
        columns = {role: self._table.names[place].strip() for role, place in self._places.items()}
        self._notes += words.reading(columns, (), (), None)
        for line, row in self._table.rows:
            try:
                self._add(line, row)
            except LogError as fault:
                self._non_data.add(line, row, str(fault))
        values = decimal_mark.settled({"value": self._values}, self._table, self._places, self._notes)[
            "value"
        ]
        if doubt := self._times.first_doubt:
            raise LogError(f"{self._cell(doubt[0], 'auction_time', doubt[1])} {times.EITHER_WAY}")
        rows = list(map(Order, self._ids, values.tolist(), self._times.seconds().tolist(), self._lines))
        return self._orders(self._without_refunds(self._without_totals(rows)))

    def _add(self, line: int, row: Sequence[Any] | str) -> None:
        places, width, where = self._places, len(self._table.names), f"{self._table.unit} {line}"
        if isinstance(row, str):
            raise LogError(f"{where}: {row}")
        if any(map(str.strip, row[width:])) or len(row) <= max(places.values()):
            raise LogError(f"{where}: has {len(row)} fields, and the table has {width} columns")
        if totals.LABEL.fullmatch(str(row[0])) or totals.LABEL.fullmatch(str(row[places["id"]])):
            self._non_data.add_total(line)
            return
        try:
            order_id = _id(row[places[role := "id"]])
            value, doubt = self._values.parse(row[places[role := "value"]])
            if (role := "currency") in places:
                self._check_currency(row[places[role]])
            if (role := "auction_time") in places and not parsing.is_blank(cell := row[places[role]]):
                is_split = "auction_date" in places and times.is_clock(cell)
                self._times.add(times.joined(row[places["auction_date"]], cell) if is_split else cell, line)
            else:
                self._times.add_unknown()
        except ValueError as error:
            raise LogError(f"{self._cell(line, role, row[places[role]])} {error}") from None
        self._values.add(value, doubt, line, row[places["value"]])
        self._ids.append(order_id)
        self._lines.append(line)

    def _check_currency(self, cell: Any) -> None:
        if not parsing.is_blank(cell):
            currency = parsing.text_of(cell).upper()
            self._currency = self._currency or currency
            if currency != self._currency:
                raise ValueError(f"is not {self._currency}, the currency of earlier rows")

    def _without_totals(self, rows: list[Order]) -> list[Order]:
        """One with a label in another language stands at an end, has no time, and sums up the rest."""
        whole = math.fsum(row.value for row in rows if not math.isnan(row.value))
        for end in (-1, 0) if len(rows) > 2 else ():
            row = rows[end]
            is_bare = math.isnan(row.auction_time) and not any(map(str.isdigit, row.id))
            if is_bare and math.isclose(2 * row.value, whole):
                self._non_data.add_total(rows.pop(end).line)
                whole = row.value
                break

        def is_total(cells: Sequence[Any]) -> bool:
            try:
                value = self._values.parse(cells[self._places["value"]])[0]
                return parsing.is_blank(cells[self._places["id"]]) and math.isclose(value, whole)
            except (ValueError, IndexError):
                return False

        self._non_data.judge(rows[-1].line if rows else 0, is_total)
        self._notes += self._non_data.notes()
        return rows

    def _without_refunds(self, rows: list[Order]) -> list[Order]:
        refunds = [row for row in rows if row.value < 0]
        worth = -self._layout.value_scale * math.fsum(row.value for row in refunds)
        self._note(refunds, f"Left out {{}} worth {worth:,.12g}, as a sale cannot be taken back", "refund")
        return [row for row in rows if not row.value < 0]

    def _orders(self, rows: list[Order]) -> list[Order]:
        by_id: dict[str, list[Order]] = {}
        for row in rows:
            by_id.setdefault(row.id, []).append(row)
        how = "their sum" if self._layout.order_lines == "sum" else "their first value"
        self._note([same[0] for same in by_id.values() if same[1:]], f"Took {how} for {{}} of several lines")
        orders = [self._merged(same) for same in by_id.values()]
        if "auction_time" not in self._places:
            self._notes.append(
                "With no auction times, an order that is sent again after the window counts again."
            )
            return orders
        untimed = [order for order in orders if math.isnan(order.auction_time)]
        self._note(untimed, "Left out {} with no auction time, as not brought by an ad")
        return [order for order in orders if not math.isnan(order.auction_time)]

    def _merged(self, same: list[Order]) -> Order:
        first, valued = same[0], [row for row in same if not math.isnan(row.value)]
        if not valued:
            raise LogError(f"{self._cell(first.line, 'value', '')} is no value")
        if valued[1:] and not self._layout.order_lines:
            raise LogError(
                f"{self._cell(valued[1].line, 'id', first.id)} is also on {self._table.unit} "
                f"{valued[0].line}; pass --order-lines sum if each line has a part of the order, "
                "or first if each has its total"
            )
        parts = valued if self._layout.order_lines == "sum" else valued[:1]
        value = self._layout.value_scale * math.fsum(row.value for row in parts)
        if value > limits.AMOUNT:
            raise LogError(f"{self._cell(first.line, 'id', first.id)} is worth over {limits.AMOUNT:g}")
        time = next((row.auction_time for row in same if not math.isnan(row.auction_time)), math.nan)
        return Order(first.id, value, time, first.line)

    def _note(self, rows: Sequence[Order], sentence: str, noun: str = "order") -> None:
        if rows:
            said = sentence.format(words.count(len(rows), noun))
            self._notes.append(f"{said}; see {self._table.unit} {rows[0].line}, {quoted(rows[0].id)}.")

    def _cell(self, line: int, role: str, content: object) -> str:
        return self._table.cell(line, self._places[role], content)


def _id(cell: Any) -> str:
    if parsing.is_blank(cell):
        raise ValueError("is no id")
    text = parsing.label(int(cell) if type(cell) is float and cell.is_integer() and cell < 2**53 else cell)
    if _ROUNDED.fullmatch(text):
        raise ValueError("is an id that was rounded as a number, so that orders may share it")
    return (match[1] or match[2] or text) if (match := _KEPT_AS_TEXT.fullmatch(text)) else text
