"""A price paid is the bid, even where the log keeps fewer digits of one than of the other."""

import itertools
import math

import numpy as np

from autobid.arrays import BoolArray, FloatArray, IndexArray
from autobid.auction_log.words import count

NEARLY_ALL = 0.95  # of the wins
_WAYS = (0.0, 0.0), (-0.5, 0.5), (-1.0, 0.0), (0.0, 1.0)  # rounded - exact, in steps: none, nearest, down, up
_NOISE = 1e-6  # of a step
_DIGITS = 7  # the most that a rounded amount is taken to keep
_SAMPLE_ROWS = 20_000


def restore_digits(price: FloatArray, bid: FloatArray, won: BoolArray | None, scale: float) -> list[str]:
    """If one way of rounding explains nearly all wins, the rounded column gets the other's digits, in place.

    Otherwise the prices are rivals' bids, and one just over ours is a loss. `scale` has multiplied both.
    """
    rows = np.flatnonzero((price > 0) & (bid > 0) & (True if won is None else won))
    if not len(rows):
        return []
    some = rows[:: 1 + len(rows) // _SAMPLE_ROWS]
    top = math.floor(math.log10(np.median(bid[some]) / scale))
    steps = [scale * 10.0 ** (top - digit) for digit in range(_DIGITS)]
    pairs = {"price": (price, bid), "bid": (bid, price)}

    def explained(rows: IndexArray, way: tuple[float, float], step: float, name: str) -> IndexArray:
        rounded, exact = pairs[name]
        return rows[_is_rounding(rounded[rows], exact[rows], step, way)]

    guesses = itertools.product(_WAYS, steps[::-1], pairs)
    way, step, name = max(guesses, key=lambda guess: len(explained(some, *guess)))
    paid, (rounded, exact) = explained(rows, way, step, name), pairs[name]
    changed = paid[price[paid] != bid[paid]]
    wins = rows if won is not None else np.union1d(paid, rows[price[rows] <= bid[rows]])
    if not len(changed) or len(paid) <= NEARLY_ALL * len(wins):
        return []
    # Prices of 1 and 2 against bids under 1 are a market of round prices, which those bids lose.
    if won is None and 20 * step > np.median(bid[paid]) and len(np.unique(rounded[paid])) < 3:
        return []
    rounded[changed] = exact[changed]
    return [
        f"The {name} is rounded to {step / scale:g}. In {count(len(changed), 'row')} the price and your bid "
        "differ by that rounding alone, so those were taken as wins at your bid."
    ]


def _is_rounding(rounded: FloatArray, exact: FloatArray, step: float, way: tuple[float, float]) -> BoolArray:
    steps, gap = rounded / step, (rounded - exact) / step
    is_near = (gap >= way[0] - _NOISE) & (gap <= way[1] + _NOISE) & (abs(gap) < 1 - _NOISE)
    matches: BoolArray = (rounded == exact) | (is_near & (abs(steps - steps.round()) < _NOISE))
    return matches
