"""Each kind of log as one kind of table: names, then numbered rows of cells."""

import csv
import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import IO, Any, NamedTuple

import numpy as np

from autobid.backtest.log import cells, decoding
from autobid.backtest.log.layout import NAMES, REQUIRED, Layout, LogError

Row = tuple[int, Sequence[Any] | str]  # in place of cells, why there are none
_DELIMITERS = "\t", ";", "|", ",", " "
_SAMPLE_ROWS = 200


class Table(NamedTuple):
    names: Sequence[str]
    rows: Iterable[Row]
    unit: str = "line"  # that rows are numbered in
    delimiter: str | None = None


def from_file(file: IO[bytes], layout: Layout, notes: list[str]) -> Table:
    if decoding.peek(file).startswith(b"PAR1"):
        return _parquet(file, layout)
    lines = _lines(decoding.as_text(file, layout.encoding, notes))
    head = list(itertools.islice(lines, 10 * _SAMPLE_ROWS))
    start = "".join(head).lstrip()
    if not start:
        raise LogError("the log is empty")
    lines = itertools.chain(head, lines)
    if start[0] == "[" and start[1:].lstrip().startswith("{"):
        try:
            return _objects(enumerate(json.loads("".join(lines)), 1), "item")
        except json.JSONDecodeError as error:
            raise LogError(f"line {error.lineno}: is not JSON: {error.msg}") from None
    if start[0] == "{":
        return _objects(((n, _json(line)) for n, line in enumerate(lines, 1) if line.strip()), "line")
    return _delimited(head, lines, layout, notes)


def from_columns(data: Any, layout: Layout) -> Table:
    """A data frame, or a mapping from names to arrays."""
    keys = list(data.columns if hasattr(data, "columns") else data)
    names = [str(key) for key in keys]
    used = {place: _listed(data[keys[place]]) for place in layout.places(names).values()}
    if len(lengths := {len(column) for column in used.values()}) > 1:
        raise LogError(f"the columns differ in length: {sorted(lengths)}")
    columns = [used.get(place, itertools.repeat(None)) for place in range(len(names))]
    return Table(names, enumerate(zip(*columns, strict=False), 1), "row")


def _listed(column: Any) -> list[Any]:
    if isinstance(column, np.ndarray) and column.dtype.kind == "M":
        column = column.astype("datetime64[us]")
    return list(column.tolist() if hasattr(column, "tolist") else column)


def _lines(text: IO[str]) -> Iterator[str]:
    number = 0
    try:
        for number, line in enumerate(text, 1):  # noqa: B007
            yield line.strip("\ufeff\x1a\0")
    except UnicodeError:
        raise LogError(f"after line {number}: the text is not in the given --encoding") from None


def _json(line: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(line)


def _objects(objects: Iterable[tuple[int, Any]], unit: str) -> Table:
    """The names are the keys of the first objects. Nested keys are joined by dots."""
    flat = ((number, _flattened(entry) if isinstance(entry, dict) else None) for number, entry in objects)
    head = list(itertools.islice(flat, 50 * _SAMPLE_ROWS))
    names = list(dict.fromkeys(name for _, entry in head for name in entry or ()))
    known, unnamed = set(names), Layout()

    def row(entry: dict[str, Any] | None) -> Sequence[Any] | str:
        if entry is None:
            return "is not a JSON object"
        for name in entry.keys() - known:
            if any(unnamed.matches(role, [name]) and not unnamed.matches(role, names) for role in NAMES):
                return (
                    f"has {name!r}, which the first {len(head):,} objects lack; add it to the first, as null"
                )
            known.add(name)
        return [entry.get(name) for name in names]

    return Table(names, ((number, row(entry)) for number, entry in itertools.chain(head, flat)), unit)


def _flattened(entry: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, content in entry.items():
        flat |= (
            _flattened(content, f"{prefix}{name}.") if isinstance(content, dict) else {prefix + name: content}
        )
    return flat


def _parquet(file: IO[bytes], layout: Layout) -> Table:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise LogError("Parquet needs pyarrow: install autobid[parquet], or pip install pyarrow") from None

    def listed(column: Any) -> list[Any]:
        if column.type == pyarrow.float32():  # by its shortest digits, which are what was meant
            column = column.cast(pyarrow.string()).cast(pyarrow.float64())
        elif pyarrow.types.is_timestamp(column.type):
            column = column.cast(pyarrow.timestamp("us", column.type.tz), safe=False)
        return list(column.to_pylist())

    def rows() -> Iterator[Sequence[Any]]:
        used = {names[place] for place in layout.places(names).values()}
        try:
            for batch in parquet.iter_batches(columns=list(used)):
                columns = [listed(batch[name]) if name in used else itertools.repeat(None) for name in names]
                yield from zip(*columns, strict=False)
        except (pyarrow.ArrowException, OSError) as error:
            raise LogError(f"the Parquet file is damaged: {error}") from None

    try:
        parquet = pyarrow.parquet.ParquetFile(file)
    except (pyarrow.ArrowException, OSError) as error:
        raise LogError(f"the Parquet file is damaged: {error}") from None
    names = parquet.schema_arrow.names
    return Table(names, enumerate(rows(), 1), "row")


def _split(lines: Iterable[str], delimiter: str, skipped: int = 0) -> Iterator[Row]:
    """Without the empty rows. A row's number is that of its first line."""
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if any(map(str.strip, row)):
                runaway = reader.line_num > number and any(
                    cell.count(delimiter) >= len(row) - 1 for cell in row if "\n" in cell or "\r" in cell
                )
                yield skipped + number, "has a quote that is not closed" if runaway else row
            number = reader.line_num + 1
    except csv.Error:
        raise LogError(f"line {skipped + number}: has a quote that is not closed") from None


class _Start(NamedTuple):
    fit: float
    delimiter: str
    names: Sequence[str]
    line: int  # of the header, or of the first row if there is none
    is_header: bool


def _delimited(head: list[str], lines: Iterator[str], layout: Layout, notes: list[str]) -> Table:
    """Tries each delimiter on the first lines, to find where the table starts."""
    start = max((_start(head, mark, layout) for mark in layout.delimiter or _DELIMITERS), key=lambda s: s.fit)
    if above := sum(bool(line.strip(f"{start.delimiter} \r\n")) for line in head[: start.line - 1]):
        notes.append(
            f"The table starts at line {start.line}; the {above} line(s) of text above it were passed over."
        )
    if start.is_header and all(layout.position(role) is not None for role in REQUIRED):
        notes.append(f"Line {start.line} was taken as the header.")
    rows = _split(itertools.islice(lines, start.line - 1, None), start.delimiter, start.line - 1)
    return Table(start.names, itertools.islice(rows, start.is_header, None), "line", start.delimiter)


def _start(head: list[str], delimiter: str, layout: Layout) -> _Start:
    rows: list[tuple[int, Sequence[str]]] = []
    for number, text in enumerate(head, 1):  # line by line, so that a quote in a title swallows nothing
        with suppress(LogError):
            rows += [(number, row) for _, row in _split([text], delimiter) if not isinstance(row, str)]
    rows = rows[:_SAMPLE_ROWS] or [(1, [""])]
    positions = [layout.position(role) for role in REQUIRED]
    if None in positions and layout.header is not False:
        for line, row in rows:
            if all(layout.matches(role, row) for role in REQUIRED) and not any(map(cells.is_amount, row[:1])):
                even = sum(len(other) == len(row) for _, other in rows) / len(rows)
                return _Start(3 + even - 0.9 * (delimiter == " "), delimiter, row, line, True)
    numeric = [sum(map(cells.is_amount, row)) for _, row in rows]
    widths = [len(row) for _, row in rows]
    width = max(set(widths), key=widths.count)
    first = next(
        (i for i, count in enumerate(numeric) if count and (widths[i] == width or count == widths[i])),
        len(rows),
    )
    fit = (width > 1) * (widths.count(width) / len(rows) + sum(numeric) / sum(widths))
    if layout.header and first == 0:
        first = 1
    if first and layout.header is not False and (widths[first - 1] >= width or first == len(rows)):
        return _Start(fit, delimiter, rows[first - 1][1], rows[first - 1][0], True)
    line = rows[0 if layout.header is False else min(first, len(rows) - 1)][0]
    return _Start(fit, delimiter, [str(place + 1) for place in range(width)], line, False)
