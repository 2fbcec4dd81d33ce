"""From a table's rows to a market. No row is dropped without a word."""

import itertools
import math
import re
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from autobid.arrays import FloatArray, IndexArray
from autobid.auction_log import decimal_mark, features, outcomes, parsing, totals, units
from autobid.auction_log.layout import VAGUE, Layout, LogError, plain_name, quoted
from autobid.auction_log.market import Market, usual_max_bid
from autobid.auction_log.non_data_rows import NonDataRows
from autobid.auction_log.table import LABEL_ROWS, SAMPLE_ROWS, Row, Table
from autobid.auction_log.timeline import Timeline
from autobid.auction_log.words import count
from autobid.schema import limits

_AMOUNTS = "value", "competing_bid", "floor", "bid"


@dataclass(frozen=True)
class Log:
    market: Market
    lines: IndexArray  # where each auction stands in the log
    columns: dict[str, str]  # the name of each role's column
    unused: list[str]  # the names of the other columns
    notes: list[str]  # what the user should know about how it was read
    likely_features: list[str] = field(default_factory=list)  # among the unused columns


class Reader:
    def __init__(self, table: Table, layout: Layout, notes: list[str]) -> None:
        self._table, self._layout, self._notes = table, layout, notes
        self._places = places = layout.places(table.names)
        self._amounts = {role: parsing.Amounts(layout.decimal) for role in _AMOUNTS if role in places}
        self._timeline = Timeline(table, places, layout, notes)
        self._non_data = NonDataRows(table, [places[role] for role in self._amounts], layout.skip_bad_rows)
        self._lines, self._won, self._segments = array("q"), bytearray(), features.LabelColumn()
        self._users = features.LabelColumn()
        self._feature_places = layout.feature_places(table.names)
        self._features = {place: features.LabelColumn() for place in self._feature_places.values()}
        self._short_rows = 0
        self._headers = {role: table.names[places[role]].strip() for role in self._amounts}

    def read(self) -> Log:
        rows = iter(self._table.rows)
        head = list(itertools.islice(rows, LABEL_ROWS))
        if len(head) > 1 and self._take_units(*head[0]):
            del head[0]
        if self._is_vague("won") and not _holds_outcomes(head[:SAMPLE_ROWS], self._places["won"]):
            del self._places["won"]
        for line, row in itertools.chain(head, rows):
            try:
                self._add(line, row)
            except LogError as fault:
                self._non_data.add(line, row, str(fault))
        numbers = decimal_mark.settled(self._amounts, self._table, self._places, self._notes)
        kept = self._auctions(numbers)
        self._notes += self._non_data.notes()
        if self._short_rows:
            self._notes.append(
                f"The last fields of {count(self._short_rows, 'short row')} were taken as empty."
            )
        if not len(kept):
            raise LogError(" ".join(["the log has no auctions.", *self._notes]))
        return self._log(numbers, kept, head)

    def _take_units(self, line: int, row: Sequence[Any] | str) -> bool:
        """A row of units under the header counts as part of the columns' names."""
        places = {role: self._places[role] for role in self._headers}
        filled = units.in_row(row, {place: self._headers[role] for role, place in places.items()})
        if not filled:
            return False
        for role, place in places.items():
            if place in filled:
                self._headers[role] += f" {filled[place]}"
        shown = quoted(" ".join(filled.values()))
        self._notes.append(f"Left out a row of units at {self._table.unit} {line}: {shown}.")
        return True

    def _is_vague(self, role: str) -> bool:
        is_found = role in self._places and role not in self._layout.columns
        return is_found and plain_name(self._table.names[self._places[role]]) in VAGUE

    def _add(self, line: int, row: Sequence[Any] | str) -> None:
        """Reads every cell before it keeps any."""
        places, width = self._places, len(self._table.names)
        if isinstance(row, str):
            raise LogError(f"{self._table.unit} {line}: {row}")
        is_short = len(row) < width
        if len(row) != width:
            if any(map(str.strip, row[width:])):
                raise LogError(f"line {line}: has {len(row)} fields, and the table has {width} columns")
            row = [*row, *[""] * width][:width]
        first = row[0]
        if (
            type(first) is str
            and first[:1] > "9"
            and places.get("segment") != 0
            and 0 not in self._features
            and totals.LABEL.fullmatch(first)
        ):
            raise LogError(f"{self._table.unit} {line}: is a row of totals, not an auction")
        labels = self._labels(line, row) if self._features else None
        amounts, role = {}, ""
        try:
            for role, column in self._amounts.items():
                amounts[role] = column.parse(row[places[role]])
            won = (role := "won") in places and parsing.flag(row[places[role]])
            if math.isnan(amounts[role := "value"][0]):
                raise ValueError("is no value")
            if math.isnan(amounts[role := "competing_bid"][0]):
                if won and math.isnan(amounts.get("bid", (math.nan,))[0]):
                    raise ValueError("is no price, and the row is a win with no bid to stand in for one")
                if "bid" not in places and "won" not in places:
                    raise ValueError(f"is no price, and no bid or won column shows a loss. {outcomes.BIASED}")
            segment = parsing.label(row[places[role]]) if (role := "segment") in places else ""
            user = features.label(row[places[role]]) if (role := "user") in places else ""
            if (role := "time") in places:
                self._timeline.add(line, row)
        except ValueError as error:
            raise LogError(f"{self._table.cell(line, places[role], row[places[role]])} {error}") from None
        for role, (number, doubt) in amounts.items():
            self._amounts[role].add(number, doubt, line, row[places[role]])
        self._lines.append(line)
        self._won.append(won)
        if "segment" in places:
            self._segments.add(segment)
        if "user" in places:
            self._users.add(user)
        if labels:
            for feature, label in zip(self._features.values(), labels, strict=True):
                feature.add(label)
        self._short_rows += is_short

    def _labels(self, line: int, row: Sequence[Any]) -> list[str]:
        labels = []
        for place in self._features:
            try:
                labels.append(features.label(row[place]))
            except ValueError as error:
                raise LogError(f"{self._table.cell(line, place, row[place])} {error}") from None
        return labels

    def _auctions(self, numbers: Mapping[str, FloatArray]) -> IndexArray:
        """The rows that were read, but for totals. Those that could not be read are judged here too."""
        labelled = _labelled_as_totals(self._segments)
        if 0 in self._features:
            labelled = np.union1d(labelled, _labelled_as_totals(self._features[0]))
        value, price = numbers["value"], numbers["competing_bid"]
        if found := totals.find(value, price, labelled, self._timeline.timed()):
            value, price = np.delete(value, found), np.delete(price, found)
        for row in found:
            self._non_data.add_total(self._lines[row])

        def is_total(row: Sequence[Any]) -> bool:
            try:
                pair = [self._amounts[role].parse(row[self._places[role]])[0] for role in _AMOUNTS[:2]]
            except (ValueError, IndexError):
                return False
            return totals.sums_up(pair, value, price)

        kept = np.delete(np.arange(len(self._lines)), found)
        self._non_data.judge(self._lines[kept[-1]] if len(kept) else 0, is_total)
        return kept

    def _log(self, numbers: dict[str, FloatArray], kept: IndexArray, head: Sequence[Row]) -> Log:
        time, order = self._timeline.in_order(kept, np.frombuffer(self._lines, np.int64))
        places, names = self._places, [name.strip() for name in self._table.names]
        headers = self._headers
        units.check_currency(headers, {role: self._amounts[role].currency for role in numbers}, self._layout)
        self._amounts.clear()  # so that each column is freed once it is in order
        for role in numbers:
            numbers[role] = numbers[role][order]
        hints = units.scale(numbers, headers, self._layout)
        floor = np.nan_to_num(numbers["floor"], copy=False) if "floor" in numbers else None
        won = np.frombuffer(self._won, bool)[order] if "won" in places else None
        self._notes += [*outcomes.settle_prices(numbers, won, self._layout), *hints]
        price = numbers["competing_bid"]
        segment = self._segments.feature(order) if "segment" in places else None
        is_text = self._table.delimiter is not None
        market = Market(
            numbers["value"],
            price,
            usual_max_bid(price if floor is None else np.maximum(price, floor)),
            floor,
            segment.places if segment else None,
            segment.labels if segment else [],
            time,
            numbers.get("bid"),
            users=self._users.feature(order, is_text) if "user" in places else None,
            features={
                name: self._features[place].feature(order, is_text)
                for name, place in self._feature_places.items()
            },
        )
        columns = {role: names[place] for role, place in places.items()}
        used = {*places.values(), *self._features}
        unused = {place: name for place, name in enumerate(names) if name and place not in used}
        samples = {place: self._sample(head, place) for place in unused}
        likely = features.likely(names, samples, limits.FEATURES - len(self._features))
        lines = np.frombuffer(self._lines, np.int64)[order]
        return Log(market, lines, columns, list(unused.values()), self._notes, likely)

    def _sample(self, head: Sequence[Row], place: int) -> Sequence[Any]:
        if self._table.samples is not None:
            return self._table.samples.get(place, ())
        return [row[place] for _, row in head if not isinstance(row, str) and place < len(row)]


def _labelled_as_totals(column: features.LabelColumn) -> IndexArray:
    places, labels = column.feature()
    found = [
        place
        for place, label in enumerate(labels)
        if any(map(totals.LABEL.fullmatch, re.split(r"[ :]", label)))
    ]
    return np.flatnonzero(np.isin(places, found))


def _holds_outcomes(head: Sequence[Row], place: int) -> bool:
    """Blanks and ruled lines do not count against it."""
    filled = [row[place] for _, row in head if not isinstance(row, str) and place < len(row)]
    filled = [cell for cell in filled if not parsing.is_blank(cell) and str(cell).strip("-= ")]
    return bool(filled) and all(map(parsing.is_outcome, filled))
