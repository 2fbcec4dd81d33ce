"""Calls to the store, each with a deadline, and every failure as StoreUnavailable."""

import asyncio
import hashlib
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

from redis import exceptions

from autobid.schema.errors import StoreUnavailable
from autobid.store.redis import topology
from autobid.store.redis.address import parse_address
from autobid.store.redis.pool import FAILURES, Argument, Command
from autobid.store.redis.risks import risks_of

_CAUSES: dict[type[Exception], str] = {
    exceptions.OutOfMemoryError: "is out of memory",
    exceptions.ReadOnlyError: "is read-only",
    exceptions.AuthenticationError: "refused the password",
    exceptions.BusyLoadingError: "is still loading its data",
    exceptions.ConnectionError: "cannot be reached",
}


class Script(NamedTuple):
    source: str
    sha: str
    durable: bool  # a caller will rely on what it wrote, so replicas must have it if the operator asks
    needs_replicas: bool = False  # it is not even run while too few are known to confirm writes

    @classmethod
    def of(cls, source: str, durable: bool) -> Self:
        return cls(source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest(), durable)


class Store:
    """`clock` replaces the store's own, for simulations. `observe` is told how long each call took."""

    def __init__(
        self,
        url: str,
        timeout: float = 1.0,
        wait_replicas: int = 0,
        clock: Callable[[], float] | None = None,
        observe: Callable[[float, bool], None] = lambda seconds, failed: None,
    ) -> None:
        self.timeout, self.clock = timeout, clock
        # Both are known after the first call. A proxy can have shards behind it, and pass for one server.
        self.is_cluster, self.is_sharded = False, True
        self._address, self._replicas, self._observe = parse_address(url), wait_replicas, observe
        self._servers: topology.Single | None = None
        self._discovering = asyncio.Lock()
        self._short: set[topology.Shard] = set()  # where too few replicas confirmed a write

    async def command(self, name: str, key: str, *args: Argument, durable: bool = False) -> Any:
        """Only for commands that are safe to repeat."""
        return await self._call(key, (name, key, *args), None, durable, None)

    async def run(
        self,
        script: Script,
        keys: Sequence[str],
        args: Sequence[Argument] = (),
        deadline: float | None = None,
    ) -> Any:
        """The script finds the simulated time, if any, in ARGV[1], and `args` after it."""
        command = (
            "EVALSHA",
            script.sha,
            len(keys),
            *keys,
            round(self.clock() * 1000) if self.clock else "",
            *args,
        )
        if self._short and script.needs_replicas:
            deadline = deadline or time.monotonic() + self.timeout
            await self._check_replicas(self.shard_of(keys[0]), deadline)
        return await self._call(keys[0], command, script.source, script.durable, deadline)

    async def listed(self, index: str, after: str | None, limit: int) -> list[str]:
        """A page of the ids in a sorted set, in byte order."""
        found = await self.command(
            "ZRANGEBYLEX", index, f"({after}" if after else "-", "+", "LIMIT", 0, limit
        )
        return [name.decode() for name in found]

    async def scan(self, key: str, pattern: str) -> list[str]:
        """The keys that match, on the shard that holds `key`."""
        cursor, found = b"0", []
        while True:
            command = "SCAN", cursor, "MATCH", pattern, "COUNT", 1_000
            cursor, keys = await self._call(key, command, None, False, None)
            found += [name.decode(errors="replace") for name in keys]
            if cursor == b"0":
                return found

    def shard_of(self, key: str) -> topology.Shard:
        return self._servers.shard_of(key) if self._servers else None

    async def shard_keys(self) -> list[str]:
        """A key on each shard."""
        return list((await self._found()).probe_keys().values())

    async def risks(self) -> list[str]:
        """What in the servers' settings could cost the books."""
        pools = (await self._found()).primaries()
        found = await asyncio.gather(*(risks_of(pool, self.is_cluster, self.timeout) for pool in pools))
        return sorted({risk for risks in found for risk in risks})

    async def close(self) -> None:
        if self._servers:
            await self._servers.close()

    async def _check_replicas(self, shard: topology.Shard, deadline: float) -> None:
        """It takes a write to tell, as a hung replica has confirmed all that came before."""
        if shard in self._short and (key := (await self._found()).probe_keys().get(shard)):
            await self._call(key, ("SET", key, "", "PX", 1_000), None, True, deadline)
            self._short.discard(shard)

    async def _call(
        self, key: str, command: Command, source: str | None, durable: bool, deadline: float | None
    ) -> Any:
        """`deadline` is on the monotonic clock."""
        started, failed = time.monotonic(), True
        seconds = self.timeout if deadline is None else deadline - started
        wait: list[Command] = []
        if durable and self._replicas:
            wait.append(("WAIT", self._replicas, max(int(seconds * 800), 1)))
        try:
            async with asyncio.timeout(seconds):
                servers = self._servers or await self._discover()
                try:
                    replies = await _send(servers, key, [command, *wait], source)
                except (exceptions.ConnectionError, exceptions.ReadOnlyError):
                    # The connection may have died while idle, or the name may lead to a new primary.
                    replies = await _send(servers, key, [command, *wait], source)
            if wait and replies[1] < self._replicas:
                self._short.add(servers.shard_of(key))
                raise StoreUnavailable(
                    f"{replies[1]} of {self._replicas} replicas confirmed the write in time"
                )
            failed = False
            return replies[0]
        except FAILURES as error:
            raise self._refusal(error) from None
        finally:
            self._observe(time.monotonic() - started, failed)

    def _refusal(self, error: Exception) -> StoreUnavailable:
        if isinstance(error, TimeoutError):
            return StoreUnavailable(f"the store did not answer within {self.timeout:g} s")
        cause = next((text for kind, text in _CAUSES.items() if isinstance(error, kind)), "refused the call")
        return StoreUnavailable(f"the store {cause}: {error}")

    async def _found(self) -> topology.Single:
        try:
            async with asyncio.timeout(self.timeout):
                return self._servers or await self._discover()
        except FAILURES as error:
            raise self._refusal(error) from None

    async def _discover(self) -> topology.Single:
        async with self._discovering:
            if not self._servers:
                self._servers = await topology.discover(self._address, self.timeout)
                self.is_cluster = isinstance(self._servers, topology.Cluster)
                self.is_sharded = self._servers.is_sharded
            return self._servers


async def _send(servers: topology.Single, key: str, commands: list[Command], source: str | None) -> list[Any]:
    try:
        return await servers.send(key, commands)
    except exceptions.NoScriptError:
        assert source
        return await servers.send(key, [("EVAL", source, *commands[0][2:]), *commands[1:]])
