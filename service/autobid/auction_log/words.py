"""Counts, times and columns as they stand in a sentence."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from typing import SupportsInt
from zoneinfo import ZoneInfo

from autobid.arrays import FloatArray

_MOST_NAMES = 20


def count(number: SupportsInt, noun: str) -> str:
    return f"{int(number):,} {noun}{'s' * (int(number) != 1)}"


def span(time: FloatArray | None, timezone: str) -> tuple[str, str] | None:
    if time is None:
        return None
    first, last = (datetime.fromtimestamp(seconds, ZoneInfo(timezone)) for seconds in time[[0, -1]])
    return first.isoformat(" ", "seconds"), last.isoformat(" ", "seconds")


def reading(
    columns: Mapping[str, str],
    features: Collection[str],
    unused: Sequence[str],
    times: tuple[str, str] | None,
) -> list[str]:
    """How a log was read, for the user to check."""
    lines = ["columns: " + ", ".join(f"{role} = {name!r}" for role, name in columns.items())]
    if features:
        lines.append(f"features: {', '.join(map(repr, features))}")
    if unused:
        more = f" and {len(unused) - _MOST_NAMES:,} more" * (len(unused) > _MOST_NAMES)
        lines.append(f"not used: {', '.join(map(repr, unused[:_MOST_NAMES]))}{more}")
    if times:
        lines.append(f"times: {' to '.join(times)}")
    return lines
