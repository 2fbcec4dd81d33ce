"""Where a table starts among the first rows of a file or a sheet, and what its columns are called."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

from autobid.auction_log import parsing
from autobid.auction_log.layout import Layout
from autobid.auction_log.words import count

TextRow = tuple[int, Sequence[str]]
_FIT_OF_USUAL_NAMES = 3  # more than rows of numbers alone can reach


class Start(NamedTuple):
    fit: float  # how much the rows look like a table
    names: Sequence[str]
    line: int  # of the header, or of the first row if there is none
    is_header: bool

    @property
    def is_found_by_names(self) -> bool:
        return self.fit >= _FIT_OF_USUAL_NAMES

    def notes(self, lines_above: int, unit: str, layout: Layout) -> list[str]:
        notes = []
        if lines_above:
            notes.append(
                f"The table starts at {unit} {self.line}, below {count(lines_above, unit)} of other text."
            )
        if self.is_header and all(layout.position(role) is not None for role in layout.required):
            notes.append(f"{unit.title()} {self.line} was taken as the header.")
        return notes


def find(rows: Sequence[TextRow], layout: Layout) -> Start:
    """The header is the first row that names the needed columns, or else the one above the numbers."""
    positions = [layout.position(role) for role in layout.required]
    if None in positions and layout.header is not False:
        for line, row in rows:
            if all(layout.matches(role, row) for role in layout.required):
                even = sum(len(other) == len(row) for _, other in rows) / len(rows)
                return Start(_FIT_OF_USUAL_NAMES + even, row, line, True)
    return _above_the_numbers(rows, layout)


def _above_the_numbers(rows: Sequence[TextRow], layout: Layout) -> Start:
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
        return Start(fit, rows[first - 1][1], rows[first - 1][0], True)
    line = rows[0 if layout.header is False else min(first, len(rows) - 1)][0]
    return Start(fit, [str(place + 1) for place in range(width)], line, False)
