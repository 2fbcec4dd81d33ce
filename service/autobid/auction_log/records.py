"""JSON objects and mappings, one for each auction, as a table."""

import itertools
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from autobid.auction_log.layout import Layout, LogError
from autobid.auction_log.table import SAMPLE_ROWS, Table


def from_array(text: str, layout: Layout) -> Table:
    try:
        return table(enumerate(json.loads(text), 1), "item", layout)
    except json.JSONDecodeError as error:
        raise LogError(f"line {error.lineno}: is not JSON: {error.msg}") from None


def from_lines(head: Sequence[str], lines: Iterable[str], layout: Layout) -> Table:
    if _is_document([_json(line) for line in itertools.islice(filter(str.strip, head), 2)], layout):
        raise LogError(
            "this is one JSON document; save it as JSON Lines, with an object for each auction on a line "
            "of its own, or as an array of such objects"
        )
    return table(((n, _json(line)) for n, line in enumerate(lines, 1) if line.strip()), "line", layout)


def _is_document(first: Sequence[Any], layout: Layout) -> bool:
    """By its first two lines: neither is an object, or there is but one, and it holds the whole log."""
    if not any(isinstance(entry, dict) for entry in first):
        return True
    if len(first) > 1 or not any(isinstance(part, list | dict) for part in first[0].values()):
        return False
    names = [name for name, part in _flattened(first[0]).items() if not isinstance(part, list)]
    return not any(layout.matches(role, names) for role in layout.required)


def _json(line: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(line)


def table(objects: Iterable[tuple[int, Any]], unit: str, layout: Layout) -> Table:
    """The names are the keys of the first objects. Nested keys are joined by dots."""
    flat = ((number, _flattened(entry) if isinstance(entry, Mapping) else None) for number, entry in objects)
    head = list(itertools.islice(flat, 50 * SAMPLE_ROWS))
    names = list(dict.fromkeys(name for _, entry in head for name in entry or ()))
    known, unnamed = set(names), type(layout)()

    def row(entry: dict[str, Any] | None) -> Sequence[Any] | str:
        if entry is None:
            return "is not a JSON object"
        for name in entry.keys() - known:
            if any(
                unnamed.matches(role, [name]) and not unnamed.matches(role, names)
                for role in unnamed.usual_names
            ):
                return (
                    f"has {name!r}, which the first {len(head):,} objects lack; add it to the first, as null"
                )
            known.add(name)
        return [entry.get(name) for name in names]

    return Table(names, ((number, row(entry)) for number, entry in itertools.chain(head, flat)), unit)


def _flattened(entry: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, content in entry.items():
        flat |= (
            _flattened(content, f"{prefix}{name}.")
            if isinstance(content, dict)
            else {f"{prefix}{name}": content}
        )
    return flat
