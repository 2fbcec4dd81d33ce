"""An inverted index: for each key, the set of creatives that have it, as bits."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)


class Postings(Generic[Key]):
    """A set is kept shifted down to its first member, so that a key of one campaign takes a few bytes."""

    def __init__(self) -> None:
        self._sets: dict[Key, tuple[int, int]] = {}  # the shift, and the bits

    def __bool__(self) -> bool:
        return bool(self._sets)

    def __iter__(self) -> Iterator[Key]:
        return iter(self._sets)

    def __contains__(self, key: Key) -> bool:
        return key in self._sets

    def get(self, key: Key) -> int:
        shift, bits = self._sets.get(key, (0, 0))
        return bits << shift

    def any_of(self, keys: Iterable[Key]) -> int:
        found = 0
        for key in keys:
            if posting := self._sets.get(key):
                found |= posting[1] << posting[0]
        return found

    def add(self, key: Key, bits: int) -> None:
        self._set(key, self.get(key) | bits)

    def remove(self, key: Key, bits: int) -> None:
        self._set(key, self.get(key) & ~bits)

    def _set(self, key: Key, bits: int) -> None:
        if bits:
            shift = (bits & -bits).bit_length() - 1
            self._sets[key] = shift, bits >> shift
        else:
            self._sets.pop(key, None)
