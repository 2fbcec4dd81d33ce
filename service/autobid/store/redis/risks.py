"""What in a server's settings could cost the books, or stop the bidding."""

import asyncio
from collections.abc import Iterator

from redis import exceptions

from autobid.store.redis.pool import FAILURES, Pool

_COVERAGE = "cluster-require-full-coverage"


async def risks_of(pool: Pool, is_cluster: bool, seconds: float) -> list[str]:
    found: list[str] = []
    try:
        async with asyncio.timeout(seconds):
            (text,) = await pool.send([("INFO",)])
        found += _in_info(dict(line.partition(":")[::2] for line in text.decode().splitlines()))
    except FAILURES as error:
        found.append(_unchecked("INFO", error, "maxmemory-policy is noeviction and appendonly is yes"))
    if is_cluster:
        try:
            async with asyncio.timeout(seconds):
                (setting,) = await pool.send([("CONFIG", "GET", _COVERAGE)])
            if b"yes" in setting:
                found.append(f"one dead shard would stop the whole Cluster: set {_COVERAGE} no")
        except FAILURES as error:
            found.append(_unchecked("CONFIG GET", error, f"{_COVERAGE} is no"))
    return found


def _in_info(info: dict[str, str]) -> Iterator[str]:
    if int(info.get("redis_version", "7").split(".")[0]) < 7:
        yield f"the store is Redis {info['redis_version']}, and autobid needs 7 or later"
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
        yield f"the store's maxmemory-policy is {policy}, so it may drop campaigns: set noeviction"
    if info.get("aof_enabled") == "0":
        yield "the store's append-only file is off, so a restart loses spend: set appendonly yes"
    if hidden := [name for name in ("maxmemory_policy", "aof_enabled") if name not in info]:
        yield f"could not check the store's settings, as its INFO leaves out {' and '.join(hidden)}"


def _unchecked(command: str, error: Exception, wanted: str) -> str:
    cause = "refused" if isinstance(error, exceptions.ResponseError) else "did not answer"
    return f"could not check the store's settings, as it {cause} {command}: make sure that {wanted}"
