"""Connections to one server."""

import asyncio
from collections.abc import Sequence
from typing import Any

import hiredis
from redis import exceptions
from redis.asyncio.connection import AbstractConnection, ConnectionPool
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

Argument = bytes | str | int
Command = tuple[Argument, ...]

FAILURES = exceptions.RedisError, exceptions.RedisClusterException, OSError
CONNECTIONS = 32  # further calls wait their turn, within their deadline
# The caller's deadline is the only timeout, and nothing is retried behind its back.
PLAIN: dict[str, Any] = {"protocol": 2, "retry": Retry(NoBackoff(), 0)}


class Pool:
    def __init__(self, options: dict[str, Any]) -> None:
        options = options | PLAIN
        options["socket_timeout"] = None
        self._factory = ConnectionPool(**options)
        self._idle: list[AbstractConnection] = []
        self._turns = asyncio.Semaphore(CONNECTIONS)

    async def send(self, commands: Sequence[Command]) -> list[Any]:
        """Sends the commands together, on one connection."""
        packed = b"".join([hiredis.pack_command(command) for command in commands])  # type: ignore[arg-type]
        async with self._turns:
            connection = self._idle.pop() if self._idle else self._factory.make_connection()  # type: ignore[no-untyped-call]
            try:
                await connection.send_packed_command(packed, check_health=False)
                replies = [await connection.read_response() for _ in commands]
            except BaseException as error:
                # A reply may still be on its way, and must not reach the next caller.
                await connection.disconnect(nowait=True)
                if isinstance(error, exceptions.ReadOnlyError) or not isinstance(
                    error, exceptions.ResponseError
                ):
                    await self.close()  # the others lead to the same dead, hung or demoted server
                raise
            self._idle.append(connection)
            return replies

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)
