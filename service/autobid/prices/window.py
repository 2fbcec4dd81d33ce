"""A sliding window of the latest auctions and their outcomes, of one size however long the traffic runs."""

from dataclasses import astuple, dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import BoolArray, FloatArray, IndexArray, Record
from autobid.prices import float16
from autobid.prices.float16 import Float16
from autobid.prices.observations import Auctions, Outcomes

ROWS = 36_000
ROW = np.dtype(
    [
        ("value", "<u2"),
        ("floor", "<u2"),
        ("segment", "<u2"),
        ("state", "u1"),
        ("bid", "<f4"),
        ("price", "<f4"),
    ]
)
# A state is one of these, plus OUTCOMES times how often the row's weight was halved.
SILENT, LOST, WON, VOID, OUTCOMES = 0, 1, 2, 3, 4
_MOST_HALVINGS = 40
_WEIGHTS = 0.5 ** (np.arange(256) // OUTCOMES)
_LEAST_MARGIN, _MOST_MARGIN = 1e-4, 0.05


class Rows(NamedTuple):
    """The rows, oldest first."""

    value: Float16
    floor: Float16
    segment: Float16
    outcome: NDArray[np.uint8]
    weight: FloatArray
    bid: NDArray[np.float32]  # NaN: no bid
    price: NDArray[np.float32]  # the least bid that would have won; NaN: not told
    ripe: int  # later rows may still get their report


@dataclass
class _Counters:
    written: float = 0  # rows, ever
    lag: float = 0  # auctions that pass before nearly every report is in
    long_lag: float = 0  # the same, but slow to fall
    newest: float = 0  # the auction after the latest one reported
    timed_out: float = 0  # auctions before this one are past the feedback timeout
    mark: float = 0  # the next such auction, and since when it has waited
    marked_at: float = 0
    margin: float = 0  # how far above the competing bid a bid must be, as a share of it


@dataclass(frozen=True)
class WindowState(Record):
    rows: NDArray[np.uint8] = field(default_factory=lambda: np.zeros((0, ROW.itemsize), np.uint8))
    # From which auction on, and from which row, one auction in how many gets a row. The last is current.
    strides: IndexArray = field(default_factory=lambda: np.array([[0, 0, 1]]))
    history: FloatArray = field(default_factory=lambda: np.zeros(0))  # the counters


class SlidingWindow:
    def __init__(self, last: WindowState) -> None:
        self._bytes, self._strides = last.rows.copy(), last.strides
        self._state = _Counters(*last.history.tolist())
        self._end = 0

    @property
    def lag(self) -> float:
        return self._state.lag

    def __len__(self) -> int:
        return len(self._bytes)

    def state(self) -> WindowState:
        return WindowState(self._bytes, self._strides, np.array(astuple(self._state), float))

    def add(self, auctions: Auctions, now: float, timeout: float) -> None:
        state, self._end = self._state, auctions.first + len(auctions.value)
        if now - state.marked_at >= timeout:
            state.timed_out, state.mark, state.marked_at = state.mark, self._end, now
        self._choose_stride(auctions.first)
        state.long_lag *= 0.5 ** (len(auctions.value) / (4 * state.long_lag + 1))
        since, _, stride = self._strides[-1]
        kept = slice((since - auctions.first) % stride, None, stride)
        new = np.zeros(len(auctions.value[kept]), ROW)
        new["value"], new["floor"] = (
            float16.encode(auctions.value[kept]),
            float16.encode(auctions.floor[kept]),
        )
        new["segment"], new["bid"], new["price"] = auctions.segment[kept] & 0xFFFF, auctions.bid[kept], np.nan
        first, state.written = int(state.written), state.written + len(new)
        if (missing := min(int(state.written), ROWS) - len(self._bytes)) > 0:
            self._bytes = np.concatenate([self._bytes, np.zeros((missing, ROW.itemsize), np.uint8)])
        self._ring()[(first + np.arange(len(new))) % ROWS] = new

    def settle(self, outcomes: Outcomes) -> None:
        state, rows = self._state, self._ring()
        if not len(outcomes.auction):
            return
        lags = np.sort(outcomes.lag)
        state.lag = max(float(lags[len(lags) * 19 // 20]), state.lag * 0.5 ** (len(lags) / 200))
        state.long_lag = max(state.long_lag, state.lag)
        state.newest = max(state.newest, outcomes.auction.max() + 1.0)
        self._learn_margin(outcomes)
        since, first_row, stride = self._strides[
            np.searchsorted(self._strides[1:, 0], outcomes.auction, "right")
        ].T
        steps, off_stride = np.divmod(outcomes.auction - since, stride)
        row = first_row + steps
        kept = (steps >= 0) & (off_stride == 0) & (row >= state.written - ROWS)
        bid, price = outcomes.bid, outcomes.competing_bid
        # `won` has the last word: a price that contradicts it is dropped, or cut to the bid.
        price = np.where(outcomes.won, np.minimum(price, bid), price)
        price[~outcomes.won & (self.to_beat(price) <= bid)] = np.nan
        slots = row[kept] % ROWS
        outcome = np.where(outcomes.void, VOID, np.where(outcomes.won, WON, LOST))[kept]
        rows["state"][slots] = rows["state"][slots] // OUTCOMES * OUTCOMES + outcome
        rows["price"][slots] = price[kept]

    def to_beat(self, price: FloatArray) -> FloatArray:
        margin = self._state.margin
        return price * (1 + margin) + 1e-30 if margin else price

    def rows(self) -> Rows:
        state, start = self._state, self._oldest()
        rows = np.concatenate([self._bytes[start:], self._bytes[:start]]).view(ROW)[:, 0]
        value, floor, segment, marks, bid, price = (rows[name].copy() for name in ROW.names or ())
        ripe_auction = max(state.timed_out, min(state.newest, self._end - 2 * state.lag))
        unripe = int(np.ceil((self._end - ripe_auction) / self._strides[-1, 2]))
        outcome, weight, ripe = marks % OUTCOMES, _WEIGHTS[marks], max(len(rows) - unripe, 0)
        return Rows(value, floor, segment, outcome, weight, bid, self.to_beat(price), ripe)  # type: ignore[arg-type]

    def fade(self, stale: BoolArray, halvings: int) -> None:
        """`stale` picks rows of the window."""
        marks, slots = self._ring()["state"], (self._oldest() + np.flatnonzero(stale)) % ROWS
        total = np.minimum(marks[slots] // OUTCOMES + halvings, _MOST_HALVINGS)
        marks[slots] = total * OUTCOMES + marks[slots] % OUTCOMES

    def _ring(self) -> NDArray[np.void]:
        return self._bytes.view(ROW)[:, 0]

    def _oldest(self) -> int:
        return int(self._state.written) % ROWS if self._state.written > ROWS else 0

    def _choose_stride(self, auction: int) -> None:
        """A row must outlast the wait for its report, so under heavy traffic only a sample is kept."""
        state, stride = self._state, self._strides[-1, 2]
        needed = int(2 ** np.ceil(np.log2(max(4 * state.long_lag / ROWS, 1))))
        if needed > stride or 2 * needed < stride or (stride > 1 and 16 * state.long_lag < ROWS):
            self._strides = np.vstack([self._strides[-7:], [auction, int(state.written), needed]])

    def _learn_margin(self, outcomes: Outcomes) -> None:
        """Widens the margin while bids that just met it keep losing."""
        state, bid, price = self._state, outcomes.bid, outcomes.competing_bid
        wider = min(max(4 * state.margin, _LEAST_MARGIN), _MOST_MARGIN)
        close = (bid >= self.to_beat(price) * (1 - 1e-9)) & (bid <= price * (1 + wider)) & ~outcomes.void
        lost = np.count_nonzero(close & ~outcomes.won)
        if lost >= max(2, np.count_nonzero(close) / 4):
            state.margin = wider
