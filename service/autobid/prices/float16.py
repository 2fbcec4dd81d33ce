"""Amounts in 16 bits: the top of a single-precision float, which keeps their order and is right to 0.4%."""

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import FloatArray

Float16 = NDArray[np.uint16]
MANTISSA_BITS = 8
_DROPPED = 23 - MANTISSA_BITS


def encode(amounts: FloatArray) -> Float16:
    return (np.abs(amounts).astype(np.float32).view(np.uint32) >> _DROPPED).astype(np.uint16)


def decode(codes: Float16) -> FloatArray:
    """The least amount with each code."""
    return (codes.astype(np.uint32) << _DROPPED).view(np.float32).astype(float)


def middle(codes: Float16) -> FloatArray:
    """The likeliest amount with each code."""
    return (
        (codes.astype(np.uint32) << _DROPPED | (codes > 0) << np.uint32(_DROPPED - 1))
        .view(np.float32)
        .astype(float)
    )
