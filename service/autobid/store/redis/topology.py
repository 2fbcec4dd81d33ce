"""Finds the server that holds a key: a single one, a Sentinel's primary, or a node of a Cluster."""

import asyncio
import random
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from typing import Any

from redis import exceptions
from redis.asyncio.sentinel import Sentinel
from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

from autobid.store.redis.address import Address, Node
from autobid.store.redis.pool import FAILURES, PLAIN, Command, Pool
from autobid.tasks import Tasks

Shard = Node | None  # a Cluster's primary; None for slots that have none, and outside a Cluster

PROBE_KEY = "autobid:probe"
REDIRECTS = 5
TRY_AGAIN_S = 0.02
LOOK_EVERY_S = 0.25  # how often, at most, the Sentinels or the Cluster are asked who is primary


class Single:
    is_sharded = False  # a script may name keys of one slot only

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

    def shard_of(self, key: str) -> Shard:
        return None

    def probe_keys(self) -> dict[Shard, str]:
        """For each shard, a key of no other use that it would hold."""
        return {None: PROBE_KEY}

    async def close(self) -> None:
        for pool in list(self._pools.values()):
            await pool.close()


class _Changing(Single):
    """Servers whose roles change. They are looked up in the background, so that no call waits for it."""

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._looking: asyncio.Task[None] | None = None
        self._looked_at = 0.0
        self._tasks = Tasks("looking for primaries")

    async def look(self) -> None:
        raise NotImplementedError

    def look_soon(self) -> None:
        async def quietly() -> None:
            with suppress(*FAILURES):
                await self.look()

        if time.monotonic() - self._looked_at > LOOK_EVERY_S and (not self._looking or self._looking.done()):
            self._looked_at, self._looking = time.monotonic(), self._tasks.start(quietly())

    async def close(self) -> None:
        await self._tasks.cancel()
        await super().close()


class Watched(_Changing):
    def __init__(self, address: Address, seconds: float) -> None:
        super().__init__(address)
        patience = {"socket_timeout": seconds, "socket_connect_timeout": seconds}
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
    """Redirects are followed here, not by redis-py's client, so that WAIT stays with its write."""

    is_sharded = True

    def __init__(self, address: Address, seconds: float) -> None:
        super().__init__(address)
        self._patience = seconds
        self._owners: list[Shard] = []  # by slot
        self._members: set[Node] = set()
        self._probe_keys: dict[Shard, str] = {}

    async def look(self) -> None:
        """Ask the URL's nodes as well as those last seen, as its names may lead to new addresses."""
        nodes = list(self._members.union(self._address.nodes))
        random.shuffle(nodes)  # so that a hung or cut-off node is not always the one asked
        failure: Exception = exceptions.ClusterDownError("no node has any slots")
        for node in nodes:
            try:
                async with asyncio.timeout(self._patience):
                    (ranges,) = await self.pool(node).send([("CLUSTER", "SLOTS")])
            except FAILURES as error:
                failure = error
                continue
            if ranges:
                return self._learn(ranges, node[0])
        raise failure

    def _learn(self, ranges: list[Any], asked_host: str) -> None:
        owners: list[Shard] = [None] * REDIS_CLUSTER_HASH_SLOTS
        self._members = set()
        for first, last, *holders in ranges:
            nodes = [(host.decode() if host else asked_host, port) for host, port, *_ in holders]
            owners[first : last + 1] = nodes[:1] * (last + 1 - first)
            self._members.update(nodes)
        if owners != self._owners:
            self._owners, self._probe_keys = owners, {}

    async def send(self, key: str, commands: Sequence[Command]) -> list[Any]:
        try:
            while True:
                try:
                    return await self._follow(key, commands)
                except exceptions.TryAgainError:  # the keys are apart until their slot has moved
                    await asyncio.sleep(TRY_AGAIN_S)  # within the caller's deadline
        except BaseException:
            self.look_soon()
            raise

    async def _follow(self, key: str, commands: Sequence[Command]) -> list[Any]:
        node, asking, redirects = self.shard_of(key), list[Command](), 0
        if not node:
            raise exceptions.ClusterDownError("no node has this slot")
        while True:
            try:
                return (await self.pool(node).send([*asking, *commands]))[len(asking) :]
            except exceptions.AskError as redirect:  # which covers MOVED
                self.look_soon()
                node = redirect.host or node[0], redirect.port
                asking = [] if isinstance(redirect, exceptions.MovedError) else [("ASKING",)]
                if (redirects := redirects + 1) > REDIRECTS:
                    raise

    def primaries(self) -> list[Pool]:
        return [self.pool(node) for node in self.probe_keys() if node]

    def shard_of(self, key: str) -> Shard:
        return self._owners[key_slot(key.encode())]

    def probe_keys(self) -> dict[Shard, str]:
        if not self._probe_keys:
            shards, keys = len(set(self._owners)), (f"{PROBE_KEY}:{number}" for number in count())
            while len(self._probe_keys) < shards:
                key = next(keys)
                self._probe_keys.setdefault(self.shard_of(key), key)
        return self._probe_keys


async def discover(address: Address, seconds: float) -> Single:
    patience = seconds / 3  # with each node that is asked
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
            single.is_sharded = await _refuses_two_slots(single)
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


async def _refuses_two_slots(server: Single) -> bool:
    """A proxy may refuse only keys of two shards, so it is asked about many."""
    keys = [f"{PROBE_KEY}:{number}" for number in range(32)]
    try:
        await server.send("", [("EVAL", "return 1", len(keys), *keys)])
    except exceptions.ResponseError:  # whatever the words, one slot for each call is safe
        return True
    return False
