"""Each kind of log as one kind of table: names, then numbered rows of cells."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from autobid.auction_log.layout import quoted

Row = tuple[int, Sequence[Any] | str]  # in place of cells, why there are none
SAMPLE_ROWS = 200  # from which a table's shape is told
LABEL_ROWS = 2_000  # from which a column is told to look like a feature
SHEET_DIGITS = 15  # that a spreadsheet keeps of a number


class Table(NamedTuple):
    names: Sequence[str]
    rows: Iterable[Row]
    unit: str = "line"  # that rows are numbered in
    delimiter: str | None = None
    samples: Mapping[int, Sequence[Any]] | None = None  # by place: the first cells that `rows` leaves out
    is_sheet: bool = False
    currency_formats: Sequence[str] = ()  # the signs that a workbook shows beside any of its numbers

    def cell(self, line: int, place: int, content: object) -> str:
        """For a message."""
        return f"{self.unit} {line}, column {place + 1} ({quoted(self.names[place])}): {quoted(content)}"
