"""Stratification: splits auctions into cells, each a group (segment and size of floor) by a band of value."""

import math
from bisect import bisect_right
from typing import NamedTuple, Self

import numpy as np

from autobid.arrays import FloatArray, IndexArray
from autobid.prices import float16
from autobid.prices.observations import segment_code
from autobid.prices.window import Rows

MOST_GROUPS, MOST_BANDS, MOST_CELLS = 128, 48, 512
GROUP_ROWS, BAND_ROWS = 8, 40  # the fewest that earn a group or a band
FLOOR_CLASSES = 256  # a group's key is its segment times this, plus the binary exponent of its floor


class Cells(NamedTuple):
    keys: IndexArray  # of the groups; the first is 0, which also pools all that have no group
    edges: FloatArray  # the least value of each band but the first
    centres: FloatArray  # mean log value of each band
    group: IndexArray  # this and the next: of each row
    cell: IndexArray

    @classmethod
    def of(cls, rows: Rows) -> Self:
        keys, group = _groups(rows)
        most = min(MOST_BANDS, MOST_CELLS // len(keys), len(group) // BAND_ROWS + 1)
        edges, centres, band = _bands(rows, most)
        return cls(keys, edges, centres, group, group * len(centres) + band)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.keys), len(self.centres)


def _groups(rows: Rows) -> tuple[IndexArray, IndexArray]:
    """A rare segment joins the auctions that have none."""
    if not rows.segment.any() and not rows.floor.any():
        return np.zeros(1, np.intp), np.zeros(len(rows.value), np.intp)
    key = rows.segment.astype(np.int32) * FLOOR_CLASSES + (rows.floor >> float16.MANTISSA_BITS)
    found, place, count = np.unique(key, return_inverse=True, return_counts=True)
    pooled = found % FLOOR_CLASSES
    common = np.argsort(-count, kind="stable")[: min(MOST_GROUPS - 8, np.count_nonzero(count >= GROUP_ROWS))]
    pool_rows = np.bincount(np.delete(pooled, common), np.delete(count, common), FLOOR_CLASSES)
    pools = np.argsort(-pool_rows, kind="stable")[: min(7, np.count_nonzero(pool_rows >= GROUP_ROWS))]
    keys = np.unique(np.concatenate([[0], found[common], pools]))
    chosen = np.where(np.isin(found, keys), found, np.where(np.isin(pooled, keys), pooled, 0))
    return keys, np.searchsorted(keys, chosen)[place]


def _bands(rows: Rows, most: int) -> tuple[FloatArray, FloatArray, IndexArray]:
    """Part equal in rows and part equal in ratio, so that the rare high values get bands too."""
    least = int(rows.value.min())
    offset = (rows.value - least).astype(np.intp)
    count = np.bincount(offset)
    present = np.flatnonzero(count)
    value, count = float16.decode((present + least).astype(np.uint16)), count[present]
    share = (np.cumsum(count) - count / 2) / count.sum()
    log_value = np.log(np.maximum(value, value[value > 0].min(initial=value[-1] or 1)))
    low, high = np.interp([0.01, 0.998], share, log_value)
    log_value = np.clip(log_value, low - 1, high + 1)
    position = 0.5 * share + 0.5 * np.clip((log_value - low) / max(high - low, 1e-9), 0, 1)
    _, starts, band = np.unique((position * most).astype(int), return_index=True, return_inverse=True)
    lookup = np.zeros(present[-1] + 1, np.intp)
    lookup[present] = band
    return value[starts[1:]], np.bincount(band, count * log_value) / np.bincount(band, count), lookup[offset]


class CellFinder:
    """The same split, for one auction at bid time."""

    def __init__(self, keys: IndexArray, edges: FloatArray) -> None:
        self._edges: list[float] = edges.tolist()
        bands = len(self._edges) + 1
        self._starts: dict[int, int] = {key: group * bands for group, key in enumerate(keys.tolist())}

    def find(self, value: float, floor: float, segment: str | None) -> int:
        band = bisect_right(self._edges, value * (1 + 1e-7))  # the edges have single precision
        if not floor and not segment:
            return band
        pool = max(math.frexp(floor)[1] + 126, 0) if floor else 0
        start = self._starts.get((segment_code(segment) & 0xFFFF) * FLOOR_CLASSES + pool)
        return band + (self._starts.get(pool, 0) if start is None else start)

    def lowest_floor(self, segment: str | None) -> float:
        """A floor of the lowest size that the segment has a group for."""
        first = (segment_code(segment) & 0xFFFF) * FLOOR_CLASSES
        pool = next((key - first for key in self._starts if 0 <= key - first < FLOOR_CLASSES), 0)
        return 2.0 ** (pool - 127) if pool else 0.0
