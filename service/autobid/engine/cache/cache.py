"""The contract of every cache: `get` a copy of at most some age, or `invalidate` it."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from typing import Generic, NamedTuple, TypeVar

from autobid.engine.cache.clock import Clock
from autobid.tasks import Tasks

Value = TypeVar("Value")


class _Entry(NamedTuple, Generic[Value]):
    value: Value
    put_at: float
    size: int


class Copies(Generic[Value]):
    """Copies by id, each with its age. Past `most_bytes`, those that were put longest ago are dropped."""

    def __init__(self, clock: Clock, size_of: Callable[[Value], int], most_bytes: int) -> None:
        self._clock = clock
        self._size_of = size_of
        self._most_bytes = most_bytes
        self._entries: dict[str, _Entry[Value]] = {}
        self._valid: dict[str, Value] = {}
        self.size = 0
        self.peek = self._valid.get  # the valid copy of any age, or None

    def put(self, key: str, value: Value) -> None:
        self._forget(key)
        self._entries[key] = entry = _Entry(value, self._clock.seconds(), self._size_of(value))
        self._valid[key] = value
        self.size += entry.size
        self._shrink()

    def invalidate(self, key: str) -> None:
        self._valid.pop(key, None)

    def drop(self, key: str) -> None:
        self.invalidate(key)
        self._forget(key)

    def age(self, key: str) -> float:
        return self._clock.age(self._entries[key].put_at)

    def items(self) -> list[tuple[str, Value]]:
        return [(key, entry.value) for key, entry in self._entries.items()]

    def measure(self) -> None:
        """Take the sizes again, as a copy can grow while it is in use."""
        self._entries = {
            key: one._replace(size=self._size_of(one.value)) for key, one in self._entries.items()
        }
        self.size = sum(entry.size for entry in self._entries.values())
        self._shrink()

    def _forget(self, key: str) -> None:
        self._valid.pop(key, None)
        if entry := self._entries.pop(key, None):
            self.size -= entry.size

    def _shrink(self) -> None:
        """The newest copy stays whatever its size, as someone is about to use it."""
        while self.size > self._most_bytes and len(self._entries) > 1:
            self._forget(next(iter(self._entries)))


class Cache(Copies[Value]):
    """Copies that load themselves. `load` gets any earlier copy, so that it can keep what still holds."""

    def __init__(
        self,
        clock: Clock,
        load: Callable[[str, Value | None], Awaitable[Value]],
        size_of: Callable[[Value], int],
        most_bytes: int,
    ) -> None:
        super().__init__(clock, size_of, most_bytes)
        self._load = load
        self._loads: dict[str, asyncio.Task[Value]] = {}
        self._tasks = Tasks("loading a cache")

    async def get(self, key: str, max_age: float = math.inf) -> Value:
        """Callers who come during a load share it."""
        value = self._valid.get(key)
        if value is not None and (max_age == math.inf or self.age(key) <= max_age):
            return value
        return await asyncio.shield(self.refresh(key))

    async def get_within(self, key: str, seconds: float) -> Value | None:
        """Return a new copy if it loads in this time, or else any valid one. The load goes on."""
        load = self.refresh(key)
        await asyncio.wait([load], timeout=seconds)
        return load.result() if load.done() else self._valid.get(key)

    def is_loading(self, key: str) -> bool:
        return key in self._loads

    def refresh(self, key: str) -> asyncio.Task[Value]:
        """Start a load unless one is under way. Meanwhile a valid copy stays in use."""
        if key not in self._loads:
            self._loads[key] = self._tasks.start(self._reload(key))
        return self._loads[key]

    def invalidate(self, key: str) -> None:
        """Make the next `get` see every change so far. A load that is under way may have missed one."""
        super().invalidate(key)
        self._loads.pop(key, None)

    async def close(self) -> None:
        await self._tasks.wait()

    async def _reload(self, key: str) -> Value:
        this_load, earlier = asyncio.current_task(), self._entries.get(key)
        try:
            value = await self._load(key, earlier.value if earlier else None)
            if self._loads.get(key) is this_load:
                self.put(key, value)
            return value
        finally:
            if self._loads.get(key) is this_load:
                del self._loads[key]
