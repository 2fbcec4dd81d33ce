"""Amounts as codes of 16 bits, which keep their order and are right to 0.4%: the top of a float32."""

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import FloatArray

AmountCodes = NDArray[np.uint16]
MANTISSA_BITS = 8
_DROPPED = 23 - MANTISSA_BITS


def encode(amounts: FloatArray) -> AmountCodes:
    return (np.abs(amounts).astype(np.float32).view(np.uint32) >> _DROPPED).astype(np.uint16)


def decode(codes: AmountCodes) -> FloatArray:
    """The least amount with each code."""
    return (codes.astype(np.uint32) << _DROPPED).view(np.float32).astype(float)


def middle(codes: AmountCodes) -> FloatArray:
    """The likeliest amount with each code."""
    return (
        (codes.astype(np.uint32) << _DROPPED | (codes > 0) << np.uint32(_DROPPED - 1))
        .view(np.float32)
        .astype(float)
    )
