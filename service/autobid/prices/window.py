"""A sliding window of the latest auctions and their outcomes, of one size however long the traffic runs."""

import json
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import BoolArray, FloatArray, IndexArray, Record, empty
from autobid.prices import amount_codes
from autobid.prices.amount_codes import AmountCodes
from autobid.prices.features import FIRST_NAMED, MOST_NAMES, Codes, Features, design_matrix
from autobid.prices.observations import Auctions, Keys, Outcomes

ROWS, MOST_BYTES = 36_000, 1_000_000  # with many features there are fewer rows
# A row's state is one of these, plus OUTCOMES times how often its weight was halved.
SILENT, LOST, WON, VOID, OUTCOMES = 0, 1, 2, 3, 4
MOST_STRIDE = 2**12
_ROW = [("key", "<u4"), ("fair", "<u2"), ("floor", "<u2"), ("state", "u1"), ("bid", "<f4"), ("price", "<f4")]
_REPORT = np.dtype([("key", "<u4"), ("outcome", "u1"), ("price", "<f4")])
_MOST_EARLY = 1_500  # reports that wait for their auction, which another worker has yet to log
_MOST_HALVINGS = 40
_WEIGHTS = 0.5 ** (np.arange(256) // OUTCOMES)
_LEAST_MARGIN, _MOST_MARGIN = 1e-4, 0.05
_BLOCK = 200  # rows


class Rows(NamedTuple):
    """Oldest first."""

    key: Keys
    fair: AmountCodes
    floor: AmountCodes
    design: Codes
    outcome: NDArray[np.uint8]
    weight: FloatArray
    bid: NDArray[np.float32]  # NaN: no bid
    price: NDArray[np.float32]  # the least bid that would have won; NaN: not told
    usable: BoolArray  # it says something of its price

    def spend(self) -> NDArray[np.float32]:
        """Return that of each row which says something of its price."""
        return np.where(self.outcome == WON, np.nan_to_num(self.bid), 0)[self.usable]

    def part(self, which: slice | IndexArray | BoolArray) -> "Rows":
        return Rows._make(column[which] for column in self)


@dataclass
class SlidingWindow(Record):
    ring: NDArray[np.uint8] = empty(np.uint8)
    early_reports: NDArray[np.uint8] = empty(np.uint8)
    names_json: str = "[]"
    oldest: int = 0  # its place in the ring
    written: int = 0  # rows, ever
    lag: float = 0  # rows that pass before nearly every report is in
    newest: int = 0  # the row after the latest one reported
    timed_out: int = 0  # rows before this one are past the feedback timeout
    mark: int = 0  # the next such row, and since when it has waited
    marked_at: float = 0
    margin: float = 0  # how far above the competing bid a bid must be, as a share of it
    stride: int = 1  # only auctions whose key is a multiple of this get a row
    stride_since: int = 0
    silence_is_blind: bool = False  # reports go missing whether or not the bid won

    def __len__(self) -> int:
        return len(self._rows())

    @property
    def names(self) -> list[str]:
        return list(json.loads(self.names_json))

    def copy(self) -> "SlidingWindow":
        return replace(self, ring=self.ring.copy())

    def take_names(self, features: Features) -> list[int]:
        """Gives each new name a column, or that of a far rarer one.

        Returns the columns that changed hands.
        """
        names, rows, taken = (
            self.names,
            self._in_order() if set(features.names) - set(self.names) else None,
            [],
        )
        if rows is None:
            return []
        presence = (rows["codes"][-3_000:] > 0).mean(0).tolist() if len(rows) else [1.0] * len(names)
        for name, share in zip(features.names, (features.codes > 0).mean(0).tolist(), strict=True):
            if name in names or not share:
                continue
            if len(names) < MOST_NAMES:
                names.append(name)
                presence.append(1.0)
            elif share > 4 * presence[rarest := int(np.argmin(presence))]:
                names[rarest], presence[rarest], rows["codes"][:, rarest] = name, 1.0, 0
                taken.append(FIRST_NAMED + rarest)
        if names != self.names:
            self.names_json = json.dumps(names)
            rows = rows[-self._capacity() :]
            ring = np.zeros((len(rows), self._dtype().itemsize), np.uint8)
            ring[:, : rows.itemsize] = rows.view(np.uint8).reshape(-1, rows.itemsize)
            self.ring, self.oldest = ring.ravel(), 0
        return taken

    def add(self, auctions: Auctions, now: float, timeout: float) -> Rows:
        """Returns the rows that leave."""
        kept = np.flatnonzero(auctions.key % self.stride == 0)[-self._capacity() :]
        new = np.zeros(len(kept), self._dtype())
        new["key"], new["bid"], new["price"] = auctions.key[kept], auctions.bid[kept], np.nan
        new["fair"], new["floor"] = (
            amount_codes.encode(auctions.fair[kept]),
            amount_codes.encode(auctions.floor[kept]),
        )
        new["codes"] = auctions.features.under(self.names)[kept]
        room = min(self._capacity() - len(self), len(new))
        leaving = self.rows().part(slice(len(new) - room)) if len(self) else self.rows()
        if room:
            self.ring = np.concatenate([self.ring, new[:room].view(np.uint8)])
        if room < len(new):
            self._rows()[(self.oldest + np.arange(len(new) - room)) % len(self)] = new[room:]
            self.oldest = (self.oldest + len(new) - room) % len(self)
        self.written += len(new)
        if now - self.marked_at >= timeout:
            self.timed_out, self.mark, self.marked_at = self.mark, self.written, now
        return leaving

    def settle(self, outcomes: Outcomes) -> None:
        self._learn_margin(outcomes)
        bid, price = outcomes.bid, outcomes.competing_bid
        # `won` has the last word: a price that contradicts it is dropped, or cut to the bid.
        price = np.where(outcomes.won, np.minimum(price, bid), price)
        price[~outcomes.won & (self.to_beat(price) <= bid)] = np.nan
        new, kept = np.zeros(len(bid), _REPORT), outcomes.key % self.stride == 0
        new["key"], new["price"] = outcomes.key, price
        new["outcome"] = np.where(outcomes.void, VOID, np.where(outcomes.won, WON, LOST))
        early = self.early_reports.view(_REPORT)
        reports, rows = np.concatenate([early, new[kept]]), self._rows()
        if not len(reports):
            return
        row = self.find(reports["key"])
        slots, found = (self.oldest + row[row >= 0]) % max(len(rows), 1), reports[row >= 0]
        rows["state"][slots] = rows["state"][slots] // OUTCOMES * OUTCOMES + found["outcome"]
        rows["price"][slots] = found["price"]
        self.early_reports = reports[row < 0][-_MOST_EARLY:].view(np.uint8)
        self.newest = max(self.newest, self.written - len(rows) + int(row.max()) + 1)
        self._learn_lag(row[len(early) :], outcomes.later[kept] / self.stride)

    def find(self, keys: Keys) -> IndexArray:
        """The latest row with each key, or -1."""
        ours = np.roll(self._rows()["key"], -self.oldest).astype(np.uint64)
        index = np.sort(ours << 32 | np.arange(len(ours), dtype=np.uint64))
        if not len(index):
            return np.full(len(keys), -1)
        found = index[np.searchsorted(index, keys.astype(np.uint64) << 32 | 0xFFFFFFFF) - 1]
        return np.where(found >> 32 == keys, found.astype(np.uint32).astype(np.intp), -1)

    def to_beat(self, price: FloatArray) -> FloatArray:
        return price * (1 + self.margin) + 1e-30 if self.margin else price

    def rows(self) -> Rows:
        rows = self._in_order()
        key, fair, floor, marks, bid, price = (rows[name].copy() for name, _ in _ROW)
        outcome, design = marks % OUTCOMES, design_matrix(floor, rows["codes"])
        usable = self._usable(outcome, ~np.isnan(bid), ~np.isnan(price))
        return Rows(key, fair, floor, design, outcome, _WEIGHTS[marks], bid, self.to_beat(price), usable)  # type: ignore[arg-type]

    def fade(self, stale: BoolArray, halvings: int) -> None:
        marks, slots = self._rows()["state"], (self.oldest + np.flatnonzero(stale)) % len(self)
        total = np.minimum(marks[slots] // OUTCOMES + halvings, _MOST_HALVINGS)
        marks[slots] = total * OUTCOMES + marks[slots] % OUTCOMES

    def _usable(self, outcome: NDArray[np.uint8], has_bid: BoolArray, told: BoolArray) -> BoolArray:
        """Silence is a loss once a win would have been reported, which is long before the timeout."""
        usable: BoolArray = (outcome != VOID) & (has_bid | told)
        silent = (outcome == SILENT) & has_bid
        if not silent.any():
            return usable
        ripe = max(self.timed_out, min(self.newest, int(self.written - 2 * self.lag)))
        ripe = max(ripe - (self.written - len(outcome)), 0)
        # Wins and losses may be reported at different speeds, so stop at the first report still awaited.
        if (awaited := silent[ripe:]).any():
            usable[ripe + int(awaited.argmax()) :] = False
        if np.count_nonzero(outcome == LOST) > np.count_nonzero(outcome == WON) / 20:
            # This caller reports losses, so a stretch with no report at all is an outage.
            heard = np.logical_or.reduceat(outcome != SILENT, np.arange(0, len(silent), _BLOCK))
            usable &= np.repeat(heard, _BLOCK)[: len(usable)]
        return usable

    def _dtype(self) -> np.dtype[np.void]:
        return np.dtype([*_ROW, ("codes", "<u2", (len(self.names),))])

    def _capacity(self) -> int:
        return min(ROWS, MOST_BYTES // self._dtype().itemsize)

    def _rows(self) -> NDArray[np.void]:
        return self.ring.view(self._dtype())

    def _in_order(self) -> NDArray[np.void]:
        return np.roll(self.ring, -self.oldest * self._dtype().itemsize).view(self._dtype())

    def _learn_lag(self, row: IndexArray, later: FloatArray) -> None:
        """A row must outlast the wait for its report, so under heavy traffic only a sample is kept."""
        if not len(row):
            return
        capacity = self._capacity()
        if len(lags := np.sort(np.maximum(len(self) - row - later, 0)[row >= 0])):
            self.lag = max(float(lags[len(lags) * 19 // 20]), self.lag * 0.5 ** (len(lags) / 200))
        if self.written - self.stride_since < capacity:
            return
        if self.lag > capacity / 4 or len(lags) < len(row) / 2:
            self.stride, self.stride_since = min(2 * self.stride, MOST_STRIDE), self.written
        elif self.lag < capacity / 16 and self.stride > 1:
            self.stride, self.stride_since = self.stride // 2, self.written

    def _learn_margin(self, outcomes: Outcomes) -> None:
        """Widens the margin while bids that just met it keep losing."""
        bid, price = outcomes.bid, outcomes.competing_bid
        wider = min(max(4 * self.margin, _LEAST_MARGIN), _MOST_MARGIN)
        close = (bid >= self.to_beat(price) * (1 - 1e-9)) & (bid <= price * (1 + wider)) & ~outcomes.void
        lost = np.count_nonzero(close & ~outcomes.won)
        if lost >= max(2, np.count_nonzero(close) / 4):
            self.margin = wider
