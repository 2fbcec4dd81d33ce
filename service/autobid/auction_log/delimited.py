"""CSV and its kin as a table: the delimiter, the line on which it starts, and its rows."""

import csv
import itertools
import statistics
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from autobid.auction_log import parsing
from autobid.auction_log.layout import Layout
from autobid.auction_log.table import SAMPLE_ROWS, Row, Table
from autobid.auction_log.words import count

_DELIMITERS = "\t", ";", "|", ",", " "


class _Start(NamedTuple):
    fit: float
    delimiter: str
    names: Sequence[str]
    line: int  # of the header, or of the first row if there is none
    is_header: bool


def table(head: list[str], lines: Iterator[str], layout: Layout, notes: list[str]) -> Table:
    """Tries each delimiter on the first lines, to find where the table starts."""
    start = max((_start(head, mark, layout) for mark in layout.delimiter or _DELIMITERS), key=lambda s: s.fit)
    if above := sum(bool(line.strip(f"{start.delimiter} \r\n")) for line in head[: start.line - 1]):
        notes.append(f"The table starts at line {start.line}, below {count(above, 'line')} of other text.")
    if start.is_header and all(layout.position(role) is not None for role in layout.required):
        notes.append(f"Line {start.line} was taken as the header.")
    rows = _split(itertools.islice(lines, start.line - 1, None), start.delimiter, start.line)
    return Table(start.names, itertools.islice(rows, start.is_header, None), "line", start.delimiter)


def _start(head: list[str], delimiter: str, layout: Layout) -> _Start:
    rows: list[tuple[int, Sequence[str]]] = []
    for number, text in enumerate(head, 1):  # line by line, so that a quote in a title swallows nothing
        rows += [(number, row) for _, row in _split([text], delimiter) if not isinstance(row, str)]
    rows = rows[:SAMPLE_ROWS] or [(1, [""])]
    positions = [layout.position(role) for role in layout.required]
    if None in positions and layout.header is not False:
        for line, row in rows:
            if all(layout.matches(role, row) for role in layout.required):
                even = sum(len(other) == len(row) for _, other in rows) / len(rows)
                return _Start(3 + even - 0.9 * (delimiter == " "), delimiter, row, line, True)
    numeric = [sum(map(parsing.is_amount, row)) for _, row in rows]
    widths = [len(row) for _, row in rows]
    width = max(set(widths), key=widths.count)
    usual = statistics.median(numeric)

    def is_data(row: Sequence[str], numbers: int) -> bool:
        """A header may have a name that looks like an amount, such as 2030 or CPM1."""
        is_named = 2 * numbers < usual and not any(map(parsing.is_blank, row))
        return bool(numbers) and not is_named and len(row) in (width, numbers)

    first = next((i for i, (_, row) in enumerate(rows) if is_data(row, numeric[i])), len(rows))
    fit = (width > 1) * (widths.count(width) / len(rows) + sum(numeric) / sum(widths))
    if layout.header and first == 0:
        first = 1
    if first and layout.header is not False and (widths[first - 1] >= width or first == len(rows)):
        return _Start(fit, delimiter, rows[first - 1][1], rows[first - 1][0], True)
    line = rows[0 if layout.header is False else min(first, len(rows) - 1)][0]
    return _Start(fit, delimiter, [str(place + 1) for place in range(width)], line, False)


def _split(lines: Iterable[str], delimiter: str, number: int = 1) -> Iterator[Row]:
    """Without the empty rows. A row's number is that of its first line.

    A quote that is not closed spoils its own line only: the lines that it took in are read again.
    """
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    while True:
        ahead, lines = itertools.tee(lines)
        reader, done = csv.reader(ahead, delimiter=delimiter, skipinitialspace=True), 0
        with suppress(csv.Error):
            for row in reader:
                taken = reader.line_num - done
                if taken > 1 and _has_taken_rows(row, delimiter):
                    break
                if row and (row[0].strip() or any(map(str.strip, row))):
                    yield number + done, row
                done += taken
                while taken:
                    next(lines)
                    taken -= 1
            else:
                return
        line = next(lines).rstrip("\r\n")
        # Most writers of tabs quote nothing, so there the quote is part of the label.
        yield number + done, line.split("\t") if delimiter == "\t" else "has a quote that is not closed"
        number += done + 1


def _has_taken_rows(row: Sequence[str], delimiter: str) -> bool:
    """With spaces, line ends were stripped, and no label has more than one line."""
    return delimiter == " " or any(
        cell.count(delimiter) >= len(row) - 1 for cell in row if "\n" in cell or "\r" in cell
    )
