"""From a table's rows to a market. No row is dropped without a word."""

import math
import os
import re
import sys
import unicodedata
from array import array
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from decimal import ROUND_UP, Context
from pathlib import Path
from typing import Any

import numpy as np

from autobid import limits
from autobid.backtest.log import cells, decoding, tables
from autobid.backtest.log.layout import Layout, LogError, quoted
from autobid.backtest.market import Market
from autobid.evidence import FloatArray, IndexArray

_AMOUNTS = "value", "competing_bid", "floor", "bid"
_TOTAL = re.compile(r"\W*((grand |sub)?totals?|sum|summe|gesamt)\W*", re.IGNORECASE)
_BIASED = "A log that has prices only for its wins is biased"


@dataclass(frozen=True)
class Log:
    market: Market
    lines: IndexArray  # where each auction stands in the log
    columns: dict[str, str]  # the name of each role's column
    notes: list[str]  # what the user should know about how it was read


def read_log(source: Any, layout: Layout) -> Log:
    """`source` is a path, "-" for standard input, a data frame, or a mapping from names to arrays."""
    notes: list[str] = []
    if not isinstance(source, str | os.PathLike):
        return _Reader(tables.from_columns(source, layout), layout, notes).read()
    try:
        with ExitStack() as stack:
            file = sys.stdin.buffer if str(source) == "-" else stack.enter_context(Path(source).open("rb"))
            table = tables.from_file(stack.enter_context(decoding.unzipped(file)), layout, notes)
            return _Reader(table, layout, notes).read()
    except OSError as error:
        raise LogError(f"cannot read {source}: {error.strerror}") from None


class _Reader:
    def __init__(self, table: tables.Table, layout: Layout, notes: list[str]) -> None:
        self._table, self._layout, self._notes = table, layout, notes
        self._places = layout.places(table.names)
        self._amounts = {role: cells.Amounts(layout.decimal) for role in _AMOUNTS if role in self._places}
        self._clock = cells.Times(layout.time_format, layout.timezone)
        self._lines, self._times, self._segments, self._won = array("q"), array("d"), array("q"), bytearray()
        self._segment_places: dict[str, int] = {}
        self._passed: Counter[str] = Counter()

    def read(self) -> Log:
        first_fault = ""
        for line, row in self._table.rows:
            try:
                self._add(line, row)
            except LogError as fault:
                if not isinstance(row, str) and [str(cell) for cell in row] == list(self._table.names):
                    self._passed["repeats of the header were passed over"] += 1
                elif self._layout.skip_bad_rows:
                    first_fault = first_fault or f"bad rows were skipped; the first was {fault}"
                    self._passed[first_fault] += 1
                else:
                    raise LogError(f"{fault}. Correct it, or pass --skip-bad-rows") from None
        self._notes += [f"{count:,} {what}." for what, count in self._passed.items()]
        if not self._lines:
            raise LogError(" ".join(["the log has no auctions.", *self._notes]))
        return self._log()

    def _add(self, line: int, row: Sequence[Any] | str) -> None:
        """Reads every cell before it keeps any."""
        places, width = self._places, len(self._table.names)
        if isinstance(row, str):
            raise LogError(f"{self._table.unit} {line}: {row}")
        if len(row) != width:
            if any(map(str.strip, row[width:])):
                raise LogError(f"line {line}: has {len(row)} fields, and the table has {width} columns")
            self._passed["rows had too few fields; the last ones were taken as empty"] += len(row) < width
            self._passed = +self._passed
            row = [*row, *[""] * width][:width]
        if (
            type(row[0]) is str
            and places.get("segment") != 0
            and row[0][-1:] > "9"
            and _TOTAL.fullmatch(row[0])
        ):
            raise LogError(f"{self._table.unit} {line}: is a row of totals, not an auction")
        amounts, role = {}, ""
        try:
            for role, column in self._amounts.items():
                amounts[role] = column.parse(row[places[role]])
            role, lost = "won", "bid" in places
            if "won" in places:
                lost = not cells.flag(row[places[role]])
            if math.isnan(amounts[role := "value"][0]):
                raise ValueError("is no value")
            if math.isnan(amounts[role := "competing_bid"][0]) and not lost:
                raise ValueError(f"is no price, and no bid or won column shows a loss. {_BIASED}")
            role, segment = "segment", ""
            if "segment" in places:
                segment = _segment(row[places[role]])
            role = "time"
            if "time" in places:
                self._add_time(line, row[places[role]])
        except ValueError as error:
            raise LogError(f"{self._where(line, role)}: {quoted(row[places[role]])} {error}") from None
        for role, (number, doubt) in amounts.items():
            self._amounts[role].add(number, doubt, line, row[places[role]])
        self._lines.append(line)
        self._won.append(not lost)
        self._segments.append(self._segment_places.setdefault(segment, len(self._segment_places)))

    def _add_time(self, line: int, cell: Any) -> None:
        try:
            self._times.append(self._clock.parse(cell))
        except ValueError as error:
            if self._layout.needs_time or self._layout.time_format or "time" in self._layout.columns:
                raise
            where = self._where(line, "time")
            self._notes.append(
                f"Times were not used, and rows keep their order: {where}: {quoted(cell)} {error}."
            )
            del self._places["time"]

    def _where(self, line: int, role: str) -> str:
        place = self._places[role]
        return f"{self._table.unit} {line}, column {place + 1} ({quoted(self._table.names[place])})"

    def _numbers(self, role: str) -> FloatArray:
        column = self._amounts[role]
        marks = {other.decimal for other in ([column] if column.decimal else self._amounts.values())} - {None}
        if not marks and self._table.delimiter != ";" and "," not in column.first_doubt:
            marks = {"."}
        if len(marks) != 1 and column.first_doubt:
            line, cell = min(column.first_doubt.values())
            raise LogError(
                f"{self._where(line, role)}: {quoted(cell)} may have a decimal mark or a thousands "
                "separator; pass --decimal . or --decimal ,"
            )
        return column.numbers(marks.pop() or "." if marks else ".")

    def _log(self) -> Log:
        if len(currencies := {column.currency for column in self._amounts.values()} - {""}) > 1:
            raise LogError(f"the amounts are in different currencies: {', '.join(sorted(currencies))}")
        order = np.arange(len(self._lines))
        time = np.frombuffer(self._times) if "time" in self._places else None
        if time is not None and (np.diff(time) < 0).any():
            order = np.argsort(time, kind="stable")
            self._notes.append("The rows were not in order of time, and were sorted.")
        numbers = {role: self._numbers(role)[order] for role in self._amounts}
        value, price = numbers["value"] * self._layout.value_scale, numbers["competing_bid"]
        if value.max() > limits.AMOUNT:
            raise LogError(f"--value-scale: takes values over {limits.AMOUNT:g}")
        self._check_bias(price, numbers.get("bid"), np.frombuffer(self._won, bool)[order])
        floor = np.nan_to_num(numbers["floor"]) if "floor" in numbers else None
        market = Market(
            value,
            price,
            _usual_max_bid(price if floor is None else np.maximum(price, floor)),
            floor,
            np.frombuffer(self._segments, np.int64)[order] if "segment" in self._places else None,
            list(self._segment_places),
            None if time is None else time[order],
            numbers.get("bid"),
        )
        columns = {role: self._table.names[place].strip() for role, place in self._places.items()}
        return Log(market, np.frombuffer(self._lines, np.int64)[order], columns, self._notes)

    def _check_bias(self, price: FloatArray, bid: FloatArray | None, won: Any) -> None:
        """A log may write 0 for a price that it does not know; such prices become NaN."""
        if "won" in self._places:
            price[~won & (price == 0)] = np.nan
        elif bid is None:
            return
        else:
            won = bid >= price
        if unknown := np.count_nonzero(np.isnan(price)):
            self._notes.append(
                f"{_BIASED}. {unknown:,} of {len(price):,} rows have no competing bid. They count as "
                "lost at any bid, so higher bids than yours would have won more than is shown."
            )
        elif won.all():
            self._notes.append(f"{_BIASED}, and every row here is a win: the market is dearer than it looks.")
        if bid is not None and won.any() and (price[won] == bid[won]).mean() > 0.95:
            self._notes.append(
                "On wins the competing bid equals your own, so it is the price paid, "
                "and hides what lower bids would have won."
            )


def _segment(cell: Any) -> str:
    text = cell.strip() if type(cell) is str else "" if cells.is_blank(cell) else str(cell)
    if len(text) > limits.TEXT_CHARS:
        raise ValueError(f"is longer than {limits.TEXT_CHARS} characters")
    return text if text.isascii() else unicodedata.normalize("NFC", text.encode(errors="replace").decode())


def _usual_max_bid(price: FloatArray) -> float:
    """Enough for 999 of 1,000 auctions, rounded up to two digits."""
    price = price[price > 0]
    high = float(np.quantile(price, 0.999, method="higher")) if len(price) else 1.0
    return min(
        max(float(Context(2, ROUND_UP).create_decimal(repr(high))), limits.MAX_BID[0]), limits.MAX_BID[1]
    )
