"""Calls to Redis, each with a deadline, and every failure as StoreUnavailable."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from redis import exceptions
from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from autobid.errors import StoreUnavailable
from autobid.store.scripts import Script

Argument = bytes | str | int
CONNECTIONS = 48  # further calls wait their turn, within their deadline


class Store:
    """`clock` replaces the store's own, for simulations. `observe` is told how long each call took."""

    def __init__(
        self,
        url: str,
        timeout: float = 1.0,
        clock: Callable[[], float] | None = None,
        observe: Callable[[float, bool], None] = lambda seconds, failed: None,
    ) -> None:
        self.timeout, self.clock = timeout, clock
        self.is_cluster = False
        self._observe = observe
        self._turns = asyncio.Semaphore(CONNECTIONS)
        self._client = Redis.from_url(url, protocol=2, socket_timeout=None, retry=Retry(NoBackoff(), 0))

    async def command(self, *words: Argument) -> Any:
        """Only for commands that are safe to repeat."""
        return await self._call(lambda: self._client.execute_command(*words), None)

    async def run(
        self, script: Script, keys: Sequence[str], args: Sequence[Argument] = (), deadline: float | None = None
    ) -> Any:
        """The script finds the simulated time, if any, in ARGV[1], and `args` after it."""
        words = len(keys), *keys, round(self.clock() * 1000) if self.clock else "", *args

        async def attempt() -> Any:
            try:
                return await self._client.execute_command("EVALSHA", script.sha, *words)
            except exceptions.NoScriptError:
                return await self._client.execute_command("EVAL", script.source, *words)

        return await self._call(attempt, deadline)

    async def close(self) -> None:
        await self._client.aclose()

    async def _call(self, attempt: Callable[[], Awaitable[Any]], deadline: float | None) -> Any:
        """`deadline` is on the monotonic clock. A cancelled command closes its connection, reply and all."""
        started, failed = time.monotonic(), True
        try:
            async with asyncio.timeout(self.timeout if deadline is None else deadline - started), self._turns:
                try:
                    reply = await attempt()
                except exceptions.ConnectionError:
                    reply = await attempt()  # the connection may have died while it was idle
            failed = False
            return reply
        except TimeoutError:
            raise StoreUnavailable(f"the store did not answer within {self.timeout:g} s") from None
        except (exceptions.RedisError, OSError) as error:
            raise StoreUnavailable(f"the store refused the call: {error}") from None
        finally:
            self._observe(time.monotonic() - started, failed)
