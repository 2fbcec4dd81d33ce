"""From whatever the user hands over to a log."""

import io
import itertools
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from autobid.auction_log import decoding, delimited, frames, records, workbooks
from autobid.auction_log.layout import Layout, LogError
from autobid.auction_log.reader import Log, Reader
from autobid.auction_log.table import SAMPLE_ROWS, Table


def read_log(source: Any, layout: Layout) -> Log:
    """`source` is a path, "-" for standard input, an open file, or data in columns or in records."""
    notes: list[str] = []
    if not isinstance(source, str | os.PathLike) and not hasattr(type(source), "read"):
        return Reader(*frames.from_data(source, layout), notes).read()
    with opened(source, layout, notes) as table:
        return Reader(table, layout, notes).read()


@contextmanager
def opened(source: Any, layout: Layout, notes: list[str]) -> Iterator[Table]:
    """`source` is a path, "-" for standard input, or an open file."""
    try:
        with ExitStack() as stack:
            file: Any = source
            if isinstance(source, str | os.PathLike):
                path = Path(source)
                file = sys.stdin.buffer if str(source) == "-" else stack.enter_context(path.open("rb"))
            elif isinstance(file.read(0), str):
                file, layout = io.BytesIO(file.read().encode()), replace(layout, encoding="utf-8")
            table = _table(stack.enter_context(decoding.unzipped(file)), layout, notes)
            if table.delimiter is None and (layout.delimiter or (layout.encoding and table.is_sheet)):
                option = "--delimiter" if layout.delimiter else "--encoding"
                notes.append(f"{option} was not used, as the file is not CSV.")
            yield table
    except OSError as error:
        raise LogError(f"cannot read {source}: {error.strerror or error}") from None


def _table(file: IO[bytes], layout: Layout, notes: list[str]) -> Table:
    if workbooks.is_workbook(file):
        return workbooks.table(file, layout, notes)
    if layout.sheet is not None:
        raise LogError("--sheet: the file is no workbook")
    if decoding.peek(file).startswith(b"PAR1"):
        return frames.from_parquet(file, layout)
    lines = decoding.lines(file, layout.encoding, notes)
    head = list(itertools.islice(lines, 10 * SAMPLE_ROWS))
    start = "".join(head).lstrip()
    if not start:
        raise LogError("the log is empty")
    lines = itertools.chain(head, lines)
    if start[0] == "[" and start[1:].lstrip().startswith("{"):
        return records.from_array("".join(lines), layout)
    if start[0] == "{":
        return records.from_lines(head, lines, layout)
    return delimited.table(head, lines, layout, notes)
