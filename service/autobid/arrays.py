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
    """For a dataclass of arrays and numbers. Its fields' names are part of the stored format."""

    def arrays(self) -> Arrays:
        return {one.name: np.asarray(getattr(self, one.name)) for one in fields(self)}  # type: ignore[arg-type]

    @classmethod
    def among(cls, arrays: Arrays) -> Self | None:
        """None if its first field is not among them. Another that is missing takes its default."""
        names = [one.name for one in fields(cls)]  # type: ignore[arg-type]
        found = {name: arrays[name] for name in names if name in arrays}
        if names[0] not in found:
            return None
        return cls(**{name: array if array.ndim else array.item() for name, array in found.items()})
