"""Stratification: splits auctions into cells, each a group by a band.

A group is a busy placement, or all the others.
Bands are of the price level, or of the fair price where there are no levels.
"""

from typing import NamedTuple, Self

import numpy as np

from autobid.arrays import FloatArray, IndexArray
from autobid.prices import amount_codes
from autobid.prices.amount_codes import AmountCodes
from autobid.prices.features import Codes

MOST_GROUPS, MOST_CELLS, MOST_BANDS, MOST_LEVEL_BANDS = 64, 640, 48, 16
GROUP_ROWS, BAND_ROWS = 30, 40  # the fewest that earn a group or a band


class Cells(NamedTuple):
    keys: IndexArray  # the groups' codes; the first is -1, and pools all that have no group
    edges: FloatArray  # the least amount of each band but the first
    centres: FloatArray  # mean log amount of each band
    group: IndexArray  # this and the next: of each row
    cell: IndexArray

    @classmethod
    def of(cls, placement: Codes, amount: AmountCodes, by_level: bool) -> Self:
        keys, group = busiest(placement)
        most = min(
            MOST_LEVEL_BANDS if by_level else MOST_BANDS, MOST_CELLS // len(keys), len(group) // BAND_ROWS + 1
        )
        edges, centres, band = _bands(amount, most)
        return cls(keys, edges, centres, group, group * len(centres) + band)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.keys), len(self.centres)

    @property
    def size(self) -> int:
        return len(self.keys) * len(self.centres)

    def band_means(self, figure: FloatArray) -> FloatArray:
        band = self.cell - self.group * len(self.centres)
        return np.bincount(band, figure) / np.bincount(band)

    def means(self, figure: FloatArray) -> FloatArray:
        """By group and band. An empty cell has its band's."""
        total, rows = (np.bincount(self.cell, each, self.size).reshape(self.shape) for each in (figure, None))
        return np.where(rows > 0, total / np.maximum(rows, 1), total.sum(0) / rows.sum(0))


def busiest(codes: Codes) -> tuple[IndexArray, IndexArray]:
    """The groups' codes, and each row's group."""
    rows = np.bincount(codes)
    common = np.flatnonzero((rows >= GROUP_ROWS) & (rows < len(codes)))
    common = np.sort(common[np.argsort(-rows[common], kind="stable")[: MOST_GROUPS - 1]])
    group = np.zeros(len(rows), np.intp)
    group[common] = np.arange(1, len(common) + 1)
    return np.append(-1, common), group[codes]


def _bands(amount: AmountCodes, most: int) -> tuple[FloatArray, FloatArray, IndexArray]:
    """Part equal in rows and part equal in ratio, so that the rare high values get bands too."""
    least = int(amount.min())
    offset = (amount - least).astype(np.intp)
    count = np.bincount(offset)
    present = np.flatnonzero(count)
    value, count = amount_codes.decode((present + least).astype(np.uint16)), count[present]
    share = (np.cumsum(count) - count / 2) / count.sum()
    log_value = np.log(np.maximum(value, value[value > 0].min(initial=value[-1] or 1)))
    low, high = np.interp([0.01, 0.998], share, log_value)
    log_value = np.clip(log_value, low - 1, high + 1)
    position = 0.5 * share + 0.5 * np.clip((log_value - low) / max(high - low, 1e-9), 0, 1)
    _, starts, band = np.unique((position * most).astype(int), return_index=True, return_inverse=True)
    lookup = np.zeros(present[-1] + 1, np.intp)
    lookup[present] = band
    return value[starts[1:]], np.bincount(band, count * log_value) / np.bincount(band, count), lookup[offset]
