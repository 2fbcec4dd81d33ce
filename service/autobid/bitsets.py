"""Sets of small numbers as the bits of one integer, on which Python works 30 bits at a time."""

import numpy as np

from autobid.arrays import IndexArray

_FEW = 8


def positions_in(bits: int) -> list[int]:
    if bits.bit_count() > _FEW:  # numpy takes 3 µs whatever their number, and the loop 0.3 µs for each
        return list(position_array(bits).tolist())
    positions = []
    while bits:
        positions.append(bits.bit_length() - 1)
        bits ^= 1 << positions[-1]
    return positions[::-1]


def position_array(bits: int) -> IndexArray:
    octets = np.frombuffer(bits.to_bytes(bits.bit_length() // 8 + 1, "little"), np.uint8)
    return np.unpackbits(octets, bitorder="little").view(bool).nonzero()[0]


def bits_of(positions: IndexArray) -> int:
    flags = np.zeros(positions.max(initial=0) + 1, bool)
    flags[positions] = True
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


class BitCounter:
    """Counts in how many sets each number was, at a cost that does not grow with the sets' members.

    It is a binary adder for all numbers at once: `_digits[k]` has those whose count has the digit 2 ** k.
    """

    def __init__(self) -> None:
        self._digits: list[int] = []

    def add(self, bits: int) -> None:
        for place, digit in enumerate(self._digits):
            self._digits[place] = digit ^ bits
            bits &= digit  # the carry
            if not bits:
                return
        self._digits.append(bits)

    def counts(self) -> dict[int, int]:
        totals = np.zeros(max(map(int.bit_length, self._digits), default=0), np.int64)
        for place, digit in enumerate(self._digits):
            totals[position_array(digit)] += 1 << place
        counted = totals.nonzero()[0]
        return dict(zip(counted.tolist(), totals[counted].tolist(), strict=True))
