"""Array types, and records of arrays that travel by name between a policy and the store."""

from dataclasses import fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IndexArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]
Arrays = dict[str, NDArray[Any]]


class Record:
    """For a dataclass of arrays and numbers. Its fields' names are part of the stored format."""

    def arrays(self) -> Arrays:
        return {field.name: np.asarray(getattr(self, field.name)) for field in fields(self)}  # type: ignore[arg-type]

    @classmethod
    def among(cls, arrays: Arrays) -> Self | None:
        """None if its first field is not among them. Another that is missing takes its default."""
        names = [field.name for field in fields(cls)]  # type: ignore[arg-type]
        found = {name: arrays[name] for name in names if name in arrays}
        if names[0] not in found:
            return None
        return cls(**{name: array if array.ndim else array.item() for name, array in found.items()})
