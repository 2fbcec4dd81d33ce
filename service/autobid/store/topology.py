"""Finds the server that holds a key: a single one, a Sentinel's primary, or a node of a Cluster."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from redis import exceptions
from redis.asyncio.cluster import ClusterNode, RedisCluster
from redis.asyncio.sentinel import Sentinel

from autobid.store.address import Address, Node
from autobid.store.pool import PLAIN, Command, Pool

REDIRECTS = 5
LOOK_EVERY_S = 0.25  # how often, at most, the Sentinels or the Cluster are asked who is primary


class Single:
    def __init__(self, address: Address) -> None:
        self._address = address
        self._pools: dict[Node | None, Pool] = {}

    def pool(self, node: Node | None) -> Pool:
        if node not in self._pools:
            self._pools[node] = Pool(
                self._address.options | ({"host": node[0], "port": node[1]} if node else {})
            )
        return self._pools[node]

    async def send(self, key: str, commands: Sequence[Command]) -> list[Any]:
        return await self.primaries()[0].send(commands)

    def primaries(self) -> list[Pool]:
        return [self.pool(self._address.nodes[0] if self._address.nodes else None)]

    async def close(self) -> None:
        for pool in list(self._pools.values()):
            await pool.close()


class _Changing(Single):
    """Servers whose roles change. They are looked up in the background, so that no call waits for it."""

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._looking: asyncio.Task[None] | None = None
        self._looked_at = 0.0

    async def look(self) -> None:
        raise NotImplementedError

    def look_soon(self) -> None:
        async def quietly() -> None:
            with suppress(exceptions.RedisError, exceptions.RedisClusterException, OSError):
                await self.look()

        if time.monotonic() - self._looked_at > LOOK_EVERY_S and (not self._looking or self._looking.done()):
            self._looked_at, self._looking = time.monotonic(), asyncio.create_task(quietly())

    async def close(self) -> None:
        if self._looking:
            await asyncio.wait([self._looking])
        await super().close()


class Watched(_Changing):
    def __init__(self, address: Address, patience: dict[str, Any]) -> None:
        super().__init__(address)
        options = address.sentinel_login | address.tls | PLAIN | patience
        self._sentinel = Sentinel(address.nodes, sentinel_kwargs=options)

    async def look(self) -> None:
        self._primary: Node = await self._sentinel.discover_master(str(self._address.service))

    def primaries(self) -> list[Pool]:
        self.look_soon()  # a deposed primary takes writes until a Sentinel gets round to telling it
        return [self.pool(self._primary)]

    async def close(self) -> None:
        await super().close()
        for client in self._sentinel.sentinels:
            await client.aclose()


class Cluster(_Changing):
    """redis-py keeps the map of slots. Redirects are followed here, so that WAIT stays with its write."""

    def __init__(self, address: Address, patience: dict[str, Any]) -> None:
        super().__init__(address)
        login: dict[str, Any] = {name: address.options.get(name) for name in ("username", "password")}
        self._cluster = RedisCluster(
            startup_nodes=[ClusterNode(*node) for node in address.nodes],
            require_full_coverage=False,
            **login | address.tls | PLAIN | patience,
        )

    async def look(self) -> None:
        await self._cluster.nodes_manager.initialize()

    async def send(self, key: str, commands: Sequence[Command]) -> list[Any]:
        try:
            owner = self._cluster.nodes_manager.get_node_from_slot(self._cluster.keyslot(key))
            node, asking, redirects = (owner.host, int(owner.port)), list[Command](), 0
            while True:
                try:
                    return (await self.pool(node).send([*asking, *commands]))[len(asking) :]
                except exceptions.AskError as redirect:  # which covers MOVED
                    self.look_soon()
                    node, asking, redirects = (
                        (redirect.host or node[0], redirect.port),
                        [("ASKING",)],
                        redirects + 1,
                    )
                    if redirects > REDIRECTS:
                        raise
        except BaseException:
            self.look_soon()
            raise

    def primaries(self) -> list[Pool]:
        return [self.pool((node.host, int(node.port))) for node in self._cluster.get_primaries()]

    async def close(self) -> None:
        await super().close()
        await self._cluster.nodes_manager.aclose()


async def discover(address: Address, seconds: float) -> Single:
    patience = {"socket_timeout": seconds / 3, "socket_connect_timeout": seconds / 3}
    found: _Changing
    if address.service:
        found = Watched(address, patience)
    elif len(address.nodes) > 1:
        found = Cluster(address, patience)
    else:
        single = Single(address)
        (hello,) = await single.send("", [("HELLO", 2)])
        mode = hello[hello.index(b"mode") + 1]
        if mode == b"standalone":
            return single
        await single.close()
        if mode == b"sentinel":
            raise exceptions.RedisError("this is a Sentinel: use redis+sentinel://HOST:PORT/NAME")
        found = Cluster(address, patience)
    try:
        await found.look()
    except BaseException:
        await found.close()
        raise
    return found
