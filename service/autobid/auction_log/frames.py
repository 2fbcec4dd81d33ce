"""Data frames, arrays and Parquet files as tables."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any

import numpy as np

from autobid.auction_log import records
from autobid.auction_log.layout import Layout, LogError, quoted
from autobid.auction_log.table import LABEL_ROWS, Table


def from_data(data: Any, layout: Layout) -> tuple[Table, Layout]:
    """The layout comes back with a position for each column that it names by a whole-number label."""
    if isinstance(data, Sequence) and data and isinstance(data[0], Mapping):
        return records.table(enumerate(data, 1), "row", layout), layout
    keys = _keys(data)
    if any(isinstance(key, int | np.integer) for key in keys):
        layout = _by_label(layout, keys)
    names = [str(key) for key in keys]
    index = _index_levels(data, names, layout)
    names += index
    used = {
        place: data[keys[place]] if place < len(keys) else index[names[place]]
        for place in sorted(layout.used(names))
    }
    labels = dict.fromkeys(label for each in used.values() if isinstance(each, Mapping) for label in each)
    listed = {place: _listed(names[place], column, labels) for place, column in used.items()}
    if len(lengths := {len(column) for column in listed.values()}) > 1:
        raise LogError(f"the columns differ in length: {sorted(lengths)}")
    columns = [listed.get(place, itertools.repeat(None)) for place in range(len(names))]
    samples = {place: _sample(data[key]) for place, key in enumerate(keys) if place not in used}
    return Table(names, enumerate(zip(*columns, strict=False), 1), "row", samples=samples), layout


def _sample(column: Any) -> list[Any]:
    """Empty for what is no array, which is no fault in a column that is not used."""
    if hasattr(column, "to_pylist"):
        with suppress(ValueError, OverflowError, NotImplementedError):  # a type that Python lacks
            return _from_arrow(column[:LABEL_ROWS])
        return []
    if not _is_array(column):
        return []
    return list(itertools.islice(column.values() if isinstance(column, Mapping) else column, LABEL_ROWS))


def _is_array(column: Any) -> bool:
    return (
        isinstance(column, Iterable)
        and not isinstance(column, str | bytes)
        and getattr(column, "ndim", 1) == 1
    )


def _keys(data: Any) -> list[Any]:
    if isinstance(data, Mapping):
        return list(data)
    if isinstance(data, np.ndarray):
        if not data.dtype.names:
            raise LogError("log: name the array's columns, as in {'value': a[:, 0], 'price': a[:, 1]}")
        return list(data.dtype.names)
    if hasattr(type(data), "collect"):
        raise LogError("log: this frame is lazy; collect it first")
    for attribute in "column_names", "columns":
        if hasattr(type(data), attribute):
            return list(getattr(data, attribute))
    raise LogError(
        "log: must be a data frame, a mapping from names to arrays, a list of mappings, a file or a path, "
        f"and this is of type {type(data).__name__}"
    )


def _by_label(layout: Layout, keys: list[Any]) -> Layout:
    columns = dict(layout.columns)
    for role, chosen in layout.columns.items():
        if chosen in keys:
            columns[role] = keys.index(chosen) + 1
        elif str(chosen).isdigit():
            raise LogError(f"columns: no column has the label {chosen!r}; the log has {keys[:30]}")
    labels = [str(key) for key in keys]
    for chosen in map(str, layout.features):
        if chosen.isdigit() and chosen not in labels:
            raise LogError(f"features: no column has the label {chosen}; the log has {keys[:30]}")
    features = [labels.index(str(each)) + 1 if str(each) in labels else each for each in layout.features]
    return replace(layout, columns=columns, features=features)


def _index_levels(data: Any, names: Sequence[str], layout: Layout) -> dict[str, Any]:
    """A pandas index, as more columns. One of times is the time, unless a column is."""
    index, levels = getattr(data, "index", None), {}
    for place in range(getattr(index, "nlevels", 0)):
        level = data.index.get_level_values(place)
        name = "" if level.name is None else str(level.name)
        if level.dtype.kind == "M" and "time" not in layout.columns and not layout.matches("time", [name]):
            name = "" if layout.matches("time", names) else "time"
        if name and name not in names:
            levels[name] = level
    return levels


def _listed(name: str, column: Any, labels: Iterable[Any]) -> list[Any]:
    if isinstance(column, Mapping):  # from DataFrame.to_dict()
        return [column.get(label) for label in labels]
    if hasattr(column, "to_pylist"):
        return _from_arrow(column)
    if not _is_array(column):
        raise LogError(f"column {quoted(name)}: must be an array, with one entry for each auction")
    if isinstance(column, np.ndarray) and column.dtype.kind == "M":
        column = column.astype("datetime64[us]")
    return list(column.tolist() if hasattr(column, "tolist") else column)


def _from_arrow(column: Any) -> list[Any]:
    import pyarrow

    if column.type == pyarrow.float32():  # by its shortest digits, which are what was meant
        column = column.cast(pyarrow.string()).cast(pyarrow.float64())
    elif pyarrow.types.is_timestamp(column.type):
        column = column.cast(pyarrow.timestamp("us", column.type.tz), safe=False)
    return list(column.to_pylist())


def from_parquet(file: IO[bytes], layout: Layout) -> Table:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise LogError("Parquet needs pyarrow: install autobid[parquet], or pip install pyarrow") from None

    def rows() -> Iterator[Sequence[Any]]:
        used = {names[place] for place in layout.used(names)}
        try:
            for batch in parquet.iter_batches(columns=list(used)):
                columns = [
                    _from_arrow(batch[name]) if name in used else itertools.repeat(None) for name in names
                ]
                yield from zip(*columns, strict=False)
        except (pyarrow.ArrowException, OSError) as error:
            raise LogError(f"the Parquet file is damaged: {error}") from None

    try:
        parquet = pyarrow.parquet.ParquetFile(file)
    except (pyarrow.ArrowException, OSError) as error:
        raise LogError(f"the Parquet file is damaged: {error}") from None
    names = parquet.schema_arrow.names
    samples, used = {}, layout.used(names)
    with suppress(pyarrow.ArrowException, OSError, StopIteration):  # rows() tells of damage that matters
        first = next(parquet.iter_batches(LABEL_ROWS))
        samples = {place: _sample(column) for place, column in enumerate(first.columns) if place not in used}
    return Table(names, enumerate(rows(), 1), "row", samples=samples)
