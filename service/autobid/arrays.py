"""Array types, and records of arrays that travel by name between a policy and the store."""

from dataclasses import field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IndexArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]
Arrays = dict[str, NDArray[Any]]


def empty(dtype: Any, *shape: int) -> Any:
    """The default of a record's array."""
    return field(default_factory=lambda: np.zeros((0, *shape), dtype))


class Record:
    """A dataclass of arrays and numbers, whose names are part of the stored format.

    A field that was renamed has its first name in the metadata `stored_as`.
    """

    @classmethod
    def stored_names(cls) -> dict[str, str]:
        return {one.name: one.metadata.get("stored_as", one.name) for one in fields(cls)}  # type: ignore[arg-type]

    def arrays(self) -> Arrays:
        return {stored: np.asarray(getattr(self, name)) for name, stored in self.stored_names().items()}

    @classmethod
    def among(cls, arrays: Arrays) -> Self | None:
        """Return None if its first field is not among them. Another that is missing takes its default."""
        names = cls.stored_names()
        found = {name: arrays[stored] for name, stored in names.items() if stored in arrays}
        if next(iter(names)) not in found:
            return None
        return cls(**{name: array if array.ndim else array.item() for name, array in found.items()})


def grown(array: FloatArray, place: int) -> FloatArray:
    """Return the array, or a longer one filled up with zeros, so that it has this place."""
    if place < len(array):
        return array
    return np.concatenate([array, np.zeros(place + 1 - len(array) + place // 4)])
