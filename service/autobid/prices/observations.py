"""What was seen of the auctions since the last refit.

It may lag, be a sample, or lack a row after a crash.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import BoolArray, FloatArray
from autobid.prices.features import Features

Keys = NDArray[np.uint32]  # hashes by which an outcome finds its auction


class Auctions(NamedTuple):
    """In order of time. Amounts have single precision."""

    key: Keys
    fair: FloatArray  # what the auction is worth paying at most: one more thing that predicts its price
    floor: FloatArray
    bid: FloatArray  # NaN: no bid
    features: Features


class Outcomes(NamedTuple):
    """Reports in the order of their arrival."""

    key: Keys
    later: NDArray[np.intp]  # how many of the auctions came after it
    won: BoolArray
    void: BoolArray  # it ended for a reason that says nothing of prices
    revised: BoolArray  # an earlier report called this auction lost
    bid: FloatArray  # NaN: no bid
    competing_bid: FloatArray  # NaN: not told


class Observations(NamedTuple):
    auctions: Auctions
    outcomes: Outcomes
    highest_bid: float  # that anyone may make
    timeout_s: float  # after which no report is awaited
    now: float
