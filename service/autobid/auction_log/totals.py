"""Rows that sum up the others, found by arithmetic, as their labels come in every language or not at all."""

import itertools
import math
import re
from collections.abc import Sequence

import numpy as np

from autobid.arrays import BoolArray, FloatArray, IndexArray

LABEL = re.compile(r"\W*((grand |sub)?totals?|sum|summe|gesamt)\W*", re.IGNORECASE)
MOST = 1_000  # that a log is taken to have
_ROUNDING = 0.005  # the share by which a sum of rounded cells may be off
_FEWEST_ROWS = 5  # that a row with no label sums up; fewer may match by chance
_TOP, _BOTTOM = 2, 4  # the rows at each end in which totals are looked for


def find(value: FloatArray, price: FloatArray, labelled: IndexArray, timed: BoolArray | None) -> list[int]:
    """Totals at either end, and subtotals among the `labelled` rows. A row with a time is no average."""
    found = set()
    if 0 < len(labelled) <= MOST:
        plain = np.delete(value, labelled), np.delete(price, labelled)
        for above, row in itertools.pairwise([-1, *labelled.tolist()]):
            block = value[above + 1 : row], price[above + 1 : row]
            if any(_is_sum((value[row], price[row]), *others) for others in (block, plain)):
                found.add(row)
    for start, end in itertools.product(range(_TOP + 1), range(len(value) - _BOTTOM, len(value) + 1)):
        if end - start >= _FEWEST_ROWS:
            others = value[start:end], price[start:end]
            for row in *range(start), *range(end, len(value)):
                pair = value[row], price[row]
                if _is_sum(pair, *others) or ((timed is None or not timed[row]) and _is_mean(pair, *others)):
                    found.add(row)
    return sorted(found)


def sums_up(row: Sequence[float], value: FloatArray, price: FloatArray) -> bool:
    """For a row that could not be read as an auction."""
    return len(value) >= _FEWEST_ROWS and (_is_sum(row, value, price) or _is_mean(row, value, price))


def _is_sum(row: Sequence[float], value: FloatArray, price: FloatArray) -> bool:
    """Beside the sum of the values, a report has the sum of the prices, their mean, or nothing."""
    if not (math.isclose(row[0], value.sum(), rel_tol=_ROUNDING) and row[0] > value.max(initial=0)):
        return False
    known = price[~np.isnan(price)]
    return math.isnan(row[1]) or any(
        math.isclose(row[1], known.sum() / rows, rel_tol=_ROUNDING) for rows in (1, len(known) or 1)
    )


def _is_mean(row: Sequence[float], value: FloatArray, price: FloatArray) -> bool:
    """Where amounts are few and round, an auction may equal the mean; but then others do too."""
    return (
        _is_rounded_mean(row[0], value)
        and _is_rounded_mean(row[1], price[~np.isnan(price)])
        and not ((value == row[0]) & (price == row[1])).any()
    )


def _is_rounded_mean(number: float, others: FloatArray) -> bool:
    mean = float(others.mean()) if len(others) else math.nan
    return number > 0 and any(math.isclose(number, round(mean, digits)) for digits in range(2, 16))
