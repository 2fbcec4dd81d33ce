"""The order of a log's rows. Times that cannot be read are an error only if they are needed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from autobid.arrays import BoolArray, FloatArray, IndexArray
from autobid.auction_log import times, totals
from autobid.auction_log.layout import Layout, LogError
from autobid.auction_log.table import Table


class Timeline:
    """It takes the time and the date out of `places` if it does not use them."""

    def __init__(self, table: Table, places: dict[str, int], layout: Layout, notes: list[str]) -> None:
        self._table, self._places, self._notes = table, places, notes
        self._times = times.Times(layout, table.names[places["time"]] if "time" in places else "")
        if layout.time_format and "time" not in places:
            notes.append("--time-format was not used, as no column is the time; --time-column names one.")
        self._is_needed = bool(layout.needs_time or layout.time_format or "time" in layout.columns)
        self._faults: dict[int, str] = {}  # by line; they may prove to be rows of totals
        self._has_clocks = False

    def add(self, line: int, row: Sequence[Any]) -> None:
        places = self._places
        cell = row[places["time"]]
        if "date" in places and times.is_clock(cell):
            cell, self._has_clocks = times.joined(row[places["date"]], cell), True
        try:
            self._times.add(cell, line)
        except ValueError as error:
            if self._is_needed:
                raise
            self._times.add_unknown()
            self._faults[line] = f"{self._table.cell(line, places['time'], cell)} {error}"
            if len(self._faults) > totals.MOST:
                self._give_up(self._faults[min(self._faults)])
        else:
            if "date" in places and not self._has_clocks:
                del places["date"]

    def timed(self) -> BoolArray | None:
        return ~np.isnan(self._times.seconds()) if "time" in self._places else None

    def in_order(self, rows: IndexArray, lines: IndexArray) -> tuple[FloatArray | None, IndexArray]:
        """The times, and the rows sorted by them."""
        if "time" not in self._places:
            return None, rows
        seconds = self._times.seconds()[rows]
        if np.isnan(seconds).any():
            self._give_up(self._faults[lines[rows[np.isnan(seconds).argmax()]]])
        elif self._times.first_doubt:
            line, cell = self._times.first_doubt
            self._give_up(f"{self._table.cell(line, self._places['time'], cell)} {times.EITHER_WAY}")
        if "time" not in self._places:
            return None, rows
        if self._times.has_serials:
            self._notes.append("Times were read as Excel's serial dates.")
        if (seconds[1:] < seconds[:-1]).any():
            self._notes.append("The rows were not in order of time, and were sorted.")
            order = np.argsort(seconds, kind="stable")
            return seconds[order], rows[order]
        return seconds, rows

    def _give_up(self, fault: str) -> None:
        if self._is_needed:
            raise LogError(fault)
        self._notes.append(f"Times were not used, and rows keep their order: {fault}.")
        del self._places["time"]
        self._places.pop("date", None)
