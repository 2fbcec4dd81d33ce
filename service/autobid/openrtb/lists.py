"""The index of one kind of targeting list, such as the block lists of domains."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from itertools import count

from autobid.bitsets import positions_in
from autobid.openrtb.postings import Postings
from autobid.schema.targeting import LONG_LIST

Entries = Sequence[str | int]
AT_ONCE = 200  # entries, which take a millisecond or two; then requests get their turn
ENTRY_BYTES = 250


class ListIndex:
    """A short list is indexed under its campaign's creatives.

    A long one is indexed once, under a number of its own, however many campaigns have it.
    """

    def __init__(self, labels_of: Callable[[Entries], Iterable[str]]) -> None:
        self._labels_of = labels_of
        self._short: Postings[str] = Postings()
        self._long: Postings[str] = Postings()  # sets of lists' numbers
        self._numbers: dict[Entries, int] = {}
        self._creatives_of: dict[int, int] = {}  # by the number of a list in use
        self.size = 0

    def any_of(self, labels: list[str]) -> int:
        """Return the creatives whose campaign lists one of these."""
        creatives = self._short.any_of(labels)
        for number in positions_in(self._long.any_of(labels)) if self._long else ():
            creatives |= self._creatives_of.get(number, 0)
        return creatives

    async def prepare(self, entries: Entries) -> None:
        """Call this before `add`."""
        if len(entries) >= LONG_LIST and tuple(entries) not in self._numbers:
            taken = set(self._numbers.values())
            number = self._numbers[tuple(entries)] = next(free for free in count() if free not in taken)
            await self._post(entries, number, self._long.add)
            self.size += ENTRY_BYTES * len(entries)

    def add(self, entries: Entries, creatives: int) -> None:
        if len(entries) >= LONG_LIST:
            number = self._numbers[tuple(entries)]
            self._creatives_of[number] = self._creatives_of.get(number, 0) | creatives
            return
        for label in self._labels_of(entries):
            self._short.add(label, creatives)
        self.size += ENTRY_BYTES * len(entries)

    def remove(self, entries: Entries, creatives: int) -> None:
        if len(entries) >= LONG_LIST:
            number = self._numbers[tuple(entries)]
            if others := self._creatives_of.pop(number) & ~creatives:
                self._creatives_of[number] = others
            return
        for label in self._labels_of(entries):
            self._short.remove(label, creatives)
        self.size -= ENTRY_BYTES * len(entries)

    async def tidy(self) -> None:
        """Drop the long lists that no campaign has any more."""
        if len(self._numbers) == len(self._creatives_of):
            return
        for entries, number in list(self._numbers.items()):
            if number not in self._creatives_of:
                await self._post(entries, number, self._long.remove)
                del self._numbers[entries]
                self.size -= ENTRY_BYTES * len(entries)

    async def _post(self, entries: Entries, number: int, change: Callable[[str, int], None]) -> None:
        for start in range(0, len(entries), AT_ONCE):
            for label in self._labels_of(entries[start : start + AT_ONCE]):
                change(label, 1 << number)
            await asyncio.sleep(0)
