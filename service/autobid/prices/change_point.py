"""Change-point detection by CUSUM: notices when the market has moved, as a whole or in one group."""

import math
from typing import NamedTuple

import numpy as np

from autobid.arrays import BoolArray, FloatArray, IndexArray

BLOCK = 50  # rows
BURST = 300
ALARM = 4.6  # standard deviations, for the whole market
GROUP_ALARM = 5.5
RESHUFFLE_ALARM, RESHUFFLE_HALVINGS = 7.0, 3
LEAST_SHIFT = 0.55  # in log odds
MOST_HALVINGS = 6


class Shift(NamedTuple):
    stale: BoolArray  # the rows from before it
    halvings: int  # of their weight
    is_reshuffle: bool = False  # many groups moved, each in its own way


def find_shift(won: BoolArray, chance: FloatArray, weight: FloatArray, group: IndexArray) -> Shift | None:
    """Looks for the moment since which wins have strayed furthest from what the fit expects."""
    blocks, groups = len(won) // BLOCK + 1, int(group.max()) + 1
    block = np.arange(len(won)) // BLOCK
    surprise, spread = (
        np.bincount(group * blocks + block, figure * weight, groups * blocks).reshape(groups, blocks)
        for figure in (won - chance, chance * (1 - chance))
    )
    surprise, spread = (np.vstack([figure.sum(0), figure]) for figure in (surprise, spread))
    burstiness = _burstiness(won - chance, chance * (1 - chance), weight > 0)
    before, total = spread.cumsum(1), spread.sum(1, keepdims=True) + 1e-9
    gap = surprise.cumsum(1) - surprise.sum(1, keepdims=True) * before / total
    score = np.abs(gap) / np.sqrt(burstiness * (before * (total - before) / total + 3))
    by_chance = before * (total - before) / total
    by_chance = (by_chance / (by_chance + 3))[1:].sum(0)  # the groups' chi-square, if none moved
    reshuffle = (np.minimum(score[1:] ** 2, 16).sum(0) - by_chance) / np.sqrt(2 * by_chance + 20)
    if reshuffle.max() > RESHUFFLE_ALARM:
        return Shift(block <= reshuffle.argmax(), RESHUFFLE_HALVINGS, is_reshuffle=True)
    # A small shift costs less than the detail that fading would throw away.
    score *= np.abs(gap) > LEAST_SHIFT * before * (total - before) / total
    excess = score / np.append(ALARM, np.full(groups, GROUP_ALARM))[:, None]
    row = 0 if excess[0].max() > 1 else int(excess.max(1).argmax())
    last = int(excess[row].argmax())
    if excess[row, last] <= 1:
        return None
    # Fade the old rows until their pull on the fit is no more than the noise of the new ones.
    old, new = before[row, last], total[row, 0] - before[row, last]
    halvings = round(math.log2(max(old * score[row, last] / (new + 1), 2)))
    stale = block <= last
    return Shift(stale & (group == row - 1) if row else stale, min(halvings, MOST_HALVINGS))


def _burstiness(surprise: FloatArray, spread: FloatArray, counted: BoolArray) -> float:
    """Real traffic comes in bursts that differ, and that is no lasting shift. Independent auctions give 1."""
    starts = np.arange(0, len(surprise), BURST)
    if len(starts) < 8:
        return 1.0
    surprise, spread = (np.add.reduceat(figure * counted, starts) for figure in (surprise, spread))
    jumps = np.sort(np.diff(surprise) ** 2 / (spread[1:] + spread[:-1] + 1))
    return max(float(jumps[:-2].mean()), 1.0)  # the largest may be the shift itself
