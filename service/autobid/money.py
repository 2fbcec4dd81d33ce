"""Amounts as whole ticks, so that sums are exact.

A tick is the power of ten that gives a campaign's largest usual amount 14 digits. That is few enough
for a double to tell every tick from the next, and for Lua, which has only doubles, to add them exactly.
"""

import math
from decimal import Decimal
from fractions import Fraction
from functools import cache

DIGITS = 14
MOST_SHIFT = 6  # digits that max_bid can gain; totals then still have room for 10 ** 10 of the largest bids
_EXACT_PRODUCT = 2.0**49  # under this, a product of doubles is off by much less than half a tick


class Scale:
    """Converts between the caller's doubles and ticks of 10 ** -decimals."""

    __slots__ = ("_factor", "_ratio", "decimals", "tick")

    def __init__(self, decimals: int) -> None:
        self.decimals = decimals
        self.tick = float(f"1e{-decimals}")  # to within a rounding error: for decisions, never for the books
        self._factor = float(f"1e{decimals}")
        self._ratio: tuple[int, int] = 10 ** max(decimals, 0), 10 ** max(-decimals, 0)

    @classmethod
    def fitting(cls, largest: float) -> "Scale":
        return cls(DIGITS - 1 - Decimal(repr(largest)).adjusted())

    def shift_for(self, largest: float) -> int:
        """By how many digits a tick must grow for `largest` to fit."""
        return max(self.decimals - self.fitting(largest).decimals, 0)

    def shifted(self, shift: int) -> "Scale":
        return _scale(self.decimals - shift)

    def amount(self, ticks: int) -> float:
        """The double nearest to that many ticks."""
        return ticks * self._ratio[1] / self._ratio[0]

    def nearest(self, amount: float) -> int:
        ticks = amount * self._factor
        return round(ticks if ticks < _EXACT_PRODUCT else self._as_typed(amount))

    def at_least(self, amount: float) -> int:
        """The fewest ticks that, read back as a double, are not under `amount`."""
        ticks = self.nearest(amount)
        return ticks + (self.amount(ticks) < amount)

    def at_most(self, amount: float) -> int:
        return math.floor(self._as_typed(amount))

    def _as_typed(self, amount: float) -> Fraction:
        return Fraction(repr(amount)) * Fraction(*self._ratio)


_scale = cache(Scale)


def exchange_rate(target_roi: float, price: Scale, value: Scale) -> float:
    """The ticks of value that one tick of spend must earn."""
    return float(Decimal(repr(target_roi)).scaleb(value.decimals - price.decimals))
