"""Records on standard output, a page at a time: as a table, as CSV or as JSON Lines."""

import csv
import json
import sys
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, Literal

import click

from autobid import spreadsheet
from autobid.cli import options, terminal
from autobid.cli.managing import url

Form = Literal["table", "csv", "json"]
Record = dict[str, Any]

_USERS_TEXT = (
    "auction_id",
    "adjustment_id",
    "note",
    "label",
    "explanation",
    "impression_id",
    "creative",
    "rule",
)
FEATURE = "feature_"  # before its name, in a column's
_TIMES = "time", "start"


class Listing:
    def __init__(self, columns: Sequence[str], form: Form) -> None:
        self._columns, self._form = columns, form
        self._header, self._widths = [[terminal.printable(name) for name in columns]], [0] * len(columns)

    def write(self, records: Sequence[Record]) -> None:
        if self._form == "json":
            sys.stdout.writelines(f"{json.dumps(record)}\n" for record in records)
        else:
            rows = self._header + [
                [self._cell(name, one.get(name)) for name in self._columns] for one in records
            ]
            self._header = []
            if self._form == "csv":
                csv.writer(sys.stdout).writerows(rows)
            elif rows:
                self._write_table(rows)
        sys.stdout.flush()

    def _cell(self, name: str, entry: Any) -> str:
        if entry is None:
            return "opening" if name == "start" else ""
        if _is_text(name) and self._form == "csv":
            return terminal.printable(
                spreadsheet.as_text(entry), keep="" if sys.stdout.isatty() else "\t\r\n"
            )
        if isinstance(entry, float):  # every digit, and no exponent
            return f"{Decimal(repr(entry + 0.0)).normalize():f}"
        return terminal.printable(entry) if isinstance(entry, str) else json.dumps(entry)

    def _write_table(self, rows: list[list[str]]) -> None:
        """A column never gets narrower than it was on an earlier page."""
        self._widths = [max(width, *(len(row[i]) for row in rows)) for i, width in enumerate(self._widths)]
        pads = [str.ljust if _is_text(name) or name in _TIMES else str.rjust for name in self._columns]
        for row in rows:
            cells = (pad(cell, width) for pad, cell, width in zip(pads, row, self._widths, strict=True))
            sys.stdout.write("  ".join(cells).rstrip() + "\n")


def _is_text(column: str) -> bool:
    return column in _USERS_TEXT or column.startswith(FEATURE)


def options_of(command: options.Command) -> options.Command:
    """Add the campaign's id, the service's address, and the forms of output."""
    as_csv = click.option("--csv", "as_csv", is_flag=True, help="Print CSV, for spreadsheets.")
    return click.argument("campaign_id", metavar="ID")(url(options.as_json(as_csv(command))))


def form_of(as_json: bool, as_csv: bool) -> Form:
    if as_json and as_csv:
        raise click.UsageError("give either --json or --csv")
    return "json" if as_json else "csv" if as_csv else "table"
