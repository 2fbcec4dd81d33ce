"""Named arrays as bytes: their contents, then a JSON index, then the index's length.

The index comes last so that an array which changes in place leaves most stored pages as they were.
"""

import json
import math

import numpy as np

from autobid.arrays import Arrays

_ALIGNMENT = 8


def pack(arrays: Arrays) -> bytes:
    if not arrays:
        return b""
    index, parts = [], []
    for name, array in arrays.items():
        index.append([name, array.dtype.str, array.shape])
        parts += [array.tobytes(), bytes(-array.nbytes % _ALIGNMENT)]
    text = json.dumps(index).encode()
    return b"".join([*parts, text, len(text).to_bytes(4, "little")])


def unpack(packed: bytes | None) -> Arrays:
    """The arrays are read-only views of `packed`."""
    if not packed:
        return {}
    arrays, offset = {}, 0
    for name, dtype, shape in json.loads(packed[-4 - int.from_bytes(packed[-4:], "little") : -4]):
        array = arrays[name] = np.frombuffer(packed, dtype, math.prod(shape), offset).reshape(shape)
        offset += array.nbytes + -array.nbytes % _ALIGNMENT
    return arrays
