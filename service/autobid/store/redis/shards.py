"""Work that spans the shards of a Cluster, and goes on while some are dead. A single server is one shard."""

import asyncio
from bisect import bisect_right
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

from autobid.schema.errors import StoreUnavailable
from autobid.store.redis.connection import Script, Store
from autobid.store.redis.topology import LOOK_EVERY_S, Shard
from autobid.tasks import Tasks

Result = TypeVar("Result")
KeyOf = Callable[[str], str]  # the key of a kind of thing, from its id
# It does nothing. With a shebang, the server runs it only if it would take a write.
_PROBE = Script.of("#!lua\nreturn 1", durable=True)._replace(needs_replicas=True)


class Shards:
    """A shard that fails a read is skipped until it answers again, so it costs one timeout in all."""

    def __init__(self, store: Store) -> None:
        self.misses = 0  # reads that failed or were skipped
        self._store = store
        self._dead: dict[Shard, str] = {}  # with the cause
        self._scanned: dict[str, list[str]] = {}  # sorted ids by index, which cannot grow while it is dead
        self._tasks = Tasks("watching shards")

    async def ids(
        self,
        index: str,
        key_of: KeyOf,
        from_index: Callable[[str | None, int], Awaitable[list[str]]],
        after: str | None,
        limit: int,
    ) -> list[str]:
        """From the index, or while its shard is dead, from a scan of the others."""
        try:
            return await self._unless_dead(index, partial(from_index, after, limit))
        except StoreUnavailable:
            if not self._store.is_cluster:
                raise
        found = self._scanned.get(index)
        if found is None:
            before, _, behind = key_of("*").partition("*")
            scans = await self._living(
                {key: partial(self._store.scan, key, key_of("*")) for key in await self._store.shard_keys()}
            )
            if not scans:
                raise StoreUnavailable(next(iter(self._dead.values()), "no shard of the store answers"))
            found = sorted({key.removeprefix(before).removesuffix(behind) for keys in scans for key in keys})
            if self._store.shard_of(index) in self._dead:
                self._scanned[index] = found
        start = bisect_right(found, after or "")
        return found[start : start + limit]

    async def read(
        self, key_of: KeyOf, read_many: Callable[[Sequence[str]], Awaitable[list[Result]]], ids: Sequence[str]
    ) -> list[Result]:
        """Those on the living shards, in no order."""
        if not self._store.is_cluster:
            return await read_many(ids)
        groups: dict[Shard, list[str]] = {}
        for name in ids:
            groups.setdefault(self._store.shard_of(key_of(name)), []).append(name)
        found = await self._living({key_of(group[0]): partial(read_many, group) for group in groups.values()})
        return [one for group in found for one in group]

    async def check(self) -> None:
        """Returns as soon as any shard takes writes, and raises StoreUnavailable if none does."""
        for probe in asyncio.as_completed(await self._probes()):
            if not (refusal := await probe):
                return
        assert refusal
        raise refusal

    async def writable(self) -> list[bool]:
        """Whether each shard takes writes."""
        try:
            return [not refusal for refusal in await asyncio.gather(*await self._probes())]
        except StoreUnavailable:
            return [False]

    async def close(self) -> None:
        await self._tasks.cancel()

    async def _probes(self) -> list[asyncio.Task[StoreUnavailable | None]]:
        async def probe(key: str) -> StoreUnavailable | None:
            try:
                await self._store.run(_PROBE, [key])
            except StoreUnavailable as refusal:
                return refusal
            return None

        return [self._tasks.start(probe(key)) for key in await self._store.shard_keys()]

    async def _living(self, reads: dict[str, Callable[[], Awaitable[Result]]]) -> list[Result]:
        """Each read comes with a key of its shard."""
        results = []

        async def attempt(key: str) -> None:
            with suppress(StoreUnavailable):
                results.append(await self._unless_dead(key, reads[key]))

        await asyncio.gather(*map(attempt, reads))
        return results

    async def _unless_dead(self, key: str, read: Callable[[], Awaitable[Result]]) -> Result:
        shard = self._store.shard_of(key)
        if shard in self._dead:
            self.misses += 1
            raise StoreUnavailable(self._dead[shard])
        try:
            return await read()
        except StoreUnavailable as refusal:
            self.misses += 1
            shard = self._store.shard_of(key)  # the first call of all learns the shards
            if self._store.is_cluster and shard not in self._dead:
                self._dead[shard] = str(refusal)
                self._tasks.start(self._await_return(shard, key))
            raise

    async def _await_return(self, shard: Shard, key: str) -> None:
        while shard in self._dead:
            await asyncio.sleep(LOOK_EVERY_S)
            with suppress(StoreUnavailable):
                await self._store.command("EXISTS", key)
                del self._dead[shard]
        self._scanned.clear()
