"""Feature hashing: each label becomes a 16-bit code, so none takes room or reaches a key."""

import zlib
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import IndexArray
from autobid.prices.amount_codes import MANTISSA_BITS, AmountCodes
from autobid.schema.opportunity import Labels

Codes = NDArray[np.uint16]

MOST_NAMES = 17  # an auction's features and its segment
CODES = 2**16
# The columns of a design matrix: one that never varies, the size of the floor, then the named features.
CONSTANT, FLOOR, FIRST_NAMED = 0, 1, 2


def codes_of(labels: Sequence[Labels], names: Sequence[str]) -> Codes:
    """Return the codes by auction and name. That of a missing label is 0."""
    found = [one.get(name) for one in labels for name in names]
    codes = [0 if label is None else zlib.crc32(str(label).encode()) % CODES for label in found]
    return np.array(codes, np.uint16).reshape(len(labels), len(names))


class Features(NamedTuple):
    names: Sequence[str]
    codes: Codes  # by auction and name

    @classmethod
    def of(cls, labels: Sequence[Labels]) -> Self:
        """Under the commonest names."""
        names = [name for name, _ in Counter(chain.from_iterable(labels)).most_common(MOST_NAMES)]
        return cls(names, codes_of(labels, names))

    def under(self, names: Sequence[str]) -> Codes:
        if list(names) == list(self.names):
            return self.codes
        codes = np.zeros((len(self.codes), len(names)), np.uint16)
        for column, name in enumerate(names):
            if name in self.names:
                codes[:, column] = self.codes[:, self.names.index(name)]
        return codes


def design_matrix(floor: AmountCodes, codes: Codes) -> Codes:
    """Floors within a quarter of each other are one label."""
    design = np.zeros((len(codes), FIRST_NAMED + codes.shape[1]), np.uint16)
    design[:, FLOOR], design[:, FIRST_NAMED:] = floor >> (MANTISSA_BITS - 2), codes
    return design


def crossed(design: Codes, terms: IndexArray) -> Codes:
    """The codes of a term, or of a row of them. A term is two columns, and with CONSTANT first it is one."""
    return design[:, terms[..., 0]] * np.uint16(40_503) + design[:, terms[..., 1]]
