"""CSV and its kin as a table: the delimiter, the line on which it starts, and its rows."""

import csv
import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from autobid.auction_log import header
from autobid.auction_log.layout import Layout
from autobid.auction_log.table import SAMPLE_ROWS, Row, Table

_DELIMITERS = "\t", ";", "|", ",", " "


def table(head: list[str], lines: Iterator[str], layout: Layout, notes: list[str]) -> Table:
    """Tries each delimiter on the first lines, to find where the table starts."""
    starts = {mark: header.find(_sample(head, mark), layout) for mark in layout.delimiter or _DELIMITERS}
    delimiter = max(starts, key=lambda mark: _fit(starts[mark], mark))
    start = starts[delimiter]
    above = sum(bool(line.strip(f"{delimiter} \r\n")) for line in head[: start.line - 1])
    notes += start.notes(above, "line", layout)
    rows = _split(itertools.islice(lines, start.line - 1, None), delimiter, start.line)
    return Table(start.names, itertools.islice(rows, start.is_header, None), "line", delimiter)


def _sample(head: list[str], delimiter: str) -> list[header.TextRow]:
    rows: list[header.TextRow] = []
    for number, text in enumerate(head, 1):  # line by line, so that a quote in a title swallows nothing
        rows += [(number, row) for _, row in _split([text], delimiter) if not isinstance(row, str)]
    return rows[:SAMPLE_ROWS] or [(1, [""])]


def _fit(start: header.Start, delimiter: str) -> float:
    """Spaces may split the usual names out of longer ones, so another delimiter that finds them wins."""
    return start.fit - 0.9 * (delimiter == " " and start.is_found_by_names)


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
