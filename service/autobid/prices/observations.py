"""What was seen of the auctions since the last refit."""

import zlib
from dataclasses import dataclass

from autobid.arrays import BoolArray, FloatArray, IndexArray


def segment_code(segment: str | None) -> int:
    """Segments are kept as 32-bit codes, so no label takes room or reaches a key. 0 is none."""
    return zlib.crc32(segment.encode(errors="surrogatepass")) if segment else 0


@dataclass(frozen=True)
class Auctions:
    """Consecutive auctions, numbered from `first`. Amounts have single precision."""

    first: int
    value: FloatArray
    floor: FloatArray
    segment: IndexArray
    bid: FloatArray  # NaN: no bid
    time: FloatArray  # Unix seconds


@dataclass(frozen=True)
class Outcomes:
    """Reports in the order of their arrival."""

    auction: IndexArray  # its number
    lag: IndexArray  # auctions that passed between the bid and the report
    won: BoolArray
    void: BoolArray  # it ended for a reason that says nothing of prices
    revised: BoolArray  # an earlier report called this auction lost
    bid: FloatArray  # NaN: no bid
    competing_bid: FloatArray  # NaN: not told


@dataclass(frozen=True)
class Observations:
    auctions: Auctions
    outcomes: Outcomes
