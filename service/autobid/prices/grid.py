"""The candidate bids, by adaptive mesh refinement: they follow the data, and are dense where that pays."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import FloatArray

MOST_BIDS = 112
SPLITS = 24  # in one refit
NEGLIGIBLE = 0.08  # of the usual bid
WORTH_SPLITTING = 1.5e-3  # a gap's share of the wins, times its relative width
_LADDER = "1", "1.5", "2", "3", "5", "7"
_RUNGS = np.array([float(f"{digits}e{power}") for power in range(-22, 13) for digits in _LADDER])
_WIDEST = math.log(2.4)


class Grid(NamedTuple):
    bids: FloatArray  # from 0 up
    negligible: float  # bids well under this differ too little to matter

    @classmethod
    def of(cls, bids: FloatArray, made: NDArray[np.float32], usual: float) -> Self:
        """`made` are the bids of past auctions."""
        made = made[-4_000:]
        made = made[made > 0]
        return cls(bids, NEGLIGIBLE * (min(float(made.mean(dtype=float)), usual) if len(made) else usual))

    def logs(self, bids: FloatArray | None = None) -> FloatArray:
        """The scale on which bids are near or far from each other."""
        return np.log((self.bids if bids is None else bids) + self.negligible)


def extended(bids: FloatArray, low: float, high: float, max_bid: float) -> FloatArray:
    """With round numbers added so that the bids reach from `low` to `high`."""
    high, bids = min(high, max_bid), bids[bids <= max_bid]
    rungs = _RUNGS[(max(low, high * 1e-7) <= _RUNGS) & (high > _RUNGS)]
    if len(bids) > 1:
        rungs = rungs[(rungs < bids[1] / 1.3) | (rungs > bids[-1])]
    top = [max_bid] if high == max_bid or len(bids) + len(rungs) < 2 else []
    return np.unique(np.concatenate([bids, rungs, top]))


def with_atoms(bids: FloatArray, amounts: FloatArray, max_bid: float) -> FloatArray:
    """With those of the amounts that keep coming up, exactly as they were sent."""
    found, count = np.unique(amounts[amounts <= max_bid], return_counts=True)
    common = (count >= max(3, len(amounts) / 100)) & (found > 0)
    found = found[common][np.argsort(-count[common], kind="stable")]
    found = np.maximum(
        found, max_bid * 1e-13
    )  # where a tie at 0 loses, the least bid that the books can tell from 0
    new = found[~np.isin(found.astype(np.float32), bids.astype(np.float32))]
    return np.union1d(bids, new[: max(MOST_BIDS + 8 - len(bids), 0)])


def refined(grid: Grid, mass: FloatArray) -> FloatArray:
    """Splits the gaps that matter and merges those that do not; at an atom this is a binary search.

    `mass` is the share of the wins within reach that falls into each gap.
    """
    bids, width = grid.bids, np.minimum(np.diff(grid.logs()), 1)
    score = mass * width
    splits = np.argsort(-score)[: min(SPLITS, np.count_nonzero(score > WORTH_SPLITTING))]
    merged_width = width[:-1] + width[1:]
    merged = (mass[:-1] + mass[1:]) * merged_width + (
        merged_width > _WIDEST
    )  # if the bid between two gaps goes
    dropped: set[int] = set()
    while True:
        over = len(bids) + len(splits) - len(dropped) > MOST_BIDS
        cheapest = int(np.argmin(merged)) if len(merged) else None
        cost = math.inf if cheapest is None else merged[cheapest]
        if over and len(splits) and cost > score[splits[-1]] / 2:
            splits = splits[:-1]
        elif cheapest is not None and cost < (math.inf if over else WORTH_SPLITTING / 50):
            dropped.add(cheapest + 1)
            merged[max(cheapest - 1, 0) : cheapest + 2] = math.inf
        else:
            break
    middles = [_roundest(bids[gap], bids[gap + 1]) for gap in splits if bids[gap + 1] > bids[-1] * 1e-9]
    return np.union1d(np.delete(bids, list(dropped)), middles)


def _roundest(low: float, high: float) -> float:
    """Real prices sit on round numbers, so take the roundest one near the middle."""
    low = low or high / 9
    ratio, power = high / low, math.floor(math.log10(high))
    while True:
        for digit, exponent in (1, power), (5, power - 1):
            steps = round(low * ratio**0.5 / (digit * 10.0**exponent))
            candidate = float(f"{steps * digit}e{exponent}")
            if low * ratio**0.25 <= candidate <= low * ratio**0.75:
                return candidate
        power -= 1
