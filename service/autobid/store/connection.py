"""Calls to the store, each with a deadline, and every failure as StoreUnavailable."""

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import Any

from redis import exceptions

from autobid.errors import StoreUnavailable
from autobid.store import topology
from autobid.store.address import parse_address
from autobid.store.layout import INDEX_KEY
from autobid.store.pool import Argument, Command
from autobid.store.scripts import Script

_FAILURES = exceptions.RedisError, exceptions.RedisClusterException, OSError
_CAUSES: dict[type[Exception], str] = {
    exceptions.OutOfMemoryError: "is out of memory",
    exceptions.ReadOnlyError: "is read-only",
    exceptions.AuthenticationError: "refused the password",
    exceptions.BusyLoadingError: "is still loading its data",
    exceptions.ConnectionError: "cannot be reached",
}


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
        self.is_cluster = False  # known after the first call
        self._address, self._replicas, self._observe = parse_address(url), wait_replicas, observe
        self._servers: topology.Single | None = None
        self._discovering = asyncio.Lock()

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
        return await self._call(keys[0], command, script.source, script.durable, deadline)

    async def risks(self) -> list[str]:
        """What in the servers' settings could cost the books."""
        await self.command("EXISTS", INDEX_KEY)
        assert self._servers
        found = set()
        for pool in self._servers.primaries():
            try:
                async with asyncio.timeout(self.timeout):
                    (text,) = await pool.send([("INFO",)])
            except _FAILURES:
                continue  # a managed server may not allow INFO
            info = dict(line.partition(":")[::2] for line in text.decode().splitlines())
            if int(info.get("redis_version", "7").split(".")[0]) < 7:
                found.add(f"the store is Redis {info['redis_version']}, and autobid needs 7 or later")
            if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
                found.add(
                    f"the store's maxmemory-policy is {policy}, so it may drop campaigns: set noeviction"
                )
            if info.get("aof_enabled") == "0":
                found.add("the store's append-only file is off, so a restart loses spend: set appendonly yes")
        return sorted(found)

    async def close(self) -> None:
        if self._servers:
            await self._servers.close()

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
                raise StoreUnavailable(
                    f"{replies[1]} of {self._replicas} replicas confirmed the write in time"
                )
            failed = False
            return replies[0]
        except TimeoutError:
            raise StoreUnavailable(f"the store did not answer within {self.timeout:g} s") from None
        except _FAILURES as error:
            cause = next(
                (text for kind, text in _CAUSES.items() if isinstance(error, kind)), "refused the call"
            )
            raise StoreUnavailable(f"the store {cause}: {error}") from None
        finally:
            self._observe(time.monotonic() - started, failed)

    async def _discover(self) -> topology.Single:
        async with self._discovering:
            if not self._servers:
                self._servers = await topology.discover(self._address, self.timeout)
                self.is_cluster = isinstance(self._servers, topology.Cluster)
            return self._servers


async def _send(servers: topology.Single, key: str, commands: list[Command], source: str | None) -> list[Any]:
    try:
        return await servers.send(key, commands)
    except exceptions.NoScriptError:
        assert source
        return await servers.send(key, [("EVAL", source, *commands[0][2:]), *commands[1:]])
