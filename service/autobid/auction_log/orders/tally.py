"""What was done to which orders, for the notes that sum it up and for a dry run's list."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from autobid.auction_log.layout import quoted
from autobid.auction_log.orders.lines import Line
from autobid.auction_log.words import count


class LeftOut(NamedTuple):
    line: int
    id: str | None
    value: float | None
    reason: str


@dataclass
class _Group:
    first: Line
    size: int = 0
    worth: float = 0.0


class Tally:
    def __init__(self, unit: str, value_scale: float) -> None:
        self._unit, self._scale = unit, value_scale
        self._groups: dict[tuple[str, str, str], _Group] = {}
        self.left_out: list[LeftOut] = []

    def add(self, verb: str, noun: str, rest: str, line: Line, worth: float = 0.0) -> None:
        """Counts a line towards a note that reads: the verb, so many of the noun, the rest, their worth."""
        group = self._groups.setdefault((verb, noun, rest), _Group(line))
        group.size += 1
        group.worth += 0 if math.isnan(worth) else abs(worth) * self._scale

    def leave_out(self, noun: str, reason: str, line: Line, worth: float) -> None:
        self.add("Left out", noun, f"with {reason}", line, worth)
        value = None if math.isnan(worth) else worth * self._scale
        self.left_out.append(LeftOut(line.number, line.id or None, value, f"{noun} with {reason}"))

    def notes(self) -> list[str]:
        notes = []
        for (verb, noun, rest), group in self._groups.items():
            worth = f", worth {group.worth:,.12g}" if group.worth else ""
            first_id = f", {quoted(group.first.id)}" if group.first.id else ""
            where = f"{self._unit} {group.first.number}{first_id}"
            notes.append(f"{verb} {count(group.size, noun)} {rest}{worth}; see {where}.")
        return notes
