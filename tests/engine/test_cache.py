"""The contract of a cache, on a clock that the test moves."""

import asyncio

from autobid.engine.cache.cache import Cache
from autobid.engine.cache.caches import IDLE_S
from autobid.engine.cache.clock import SimulatedClock


class Source:
    """Each load gives the key with the number of the version that it began at."""

    def __init__(self, most_bytes=100):
        self.now, self.version, self.loads = 0, 1, 0
        self.cache = Cache(SimulatedClock(lambda: self.now), self.load, len, most_bytes)

    async def load(self, key, earlier):
        self.loads, version = self.loads + 1, self.version
        await asyncio.sleep(0)
        return f"{key}{version}"


def test_callers_share_a_load_and_a_copy_serves_until_it_is_too_old():
    async def run(source):
        assert await asyncio.gather(source.cache.get("a"), source.cache.get("a")) == ["a1", "a1"]
        source.version, source.now = 2, 5
        assert [await source.cache.get("a", max_age) for max_age in (5, 4)] == ["a1", "a2"]
        assert source.loads == 2

    asyncio.run(run(Source()))


def test_a_load_that_began_before_an_invalidation_is_not_kept():
    async def run(source):
        early = source.cache.refresh("a")
        await asyncio.sleep(0)
        source.version = 2
        source.cache.invalidate("a")
        assert (await early, source.cache.peek("a"), await source.cache.get("a")) == ("a1", None, "a2")

    asyncio.run(run(Source()))


def test_past_its_bytes_the_oldest_copies_go():
    async def run(source):
        for key in "a", "bb", "ccc", "d":
            await source.cache.get(key)
        assert ([key for key, _ in source.cache.items()], source.cache.size) == (["ccc", "d"], 6)

    asyncio.run(run(Source(most_bytes=8)))


def test_an_idle_campaign_is_dropped_and_a_used_one_stays(world):
    idle, used = (world.campaign(target_roi=1, max_bid=5) for _ in range(2))
    idle.bid("a")
    world.now += IDLE_S + 1
    used.bid("a")
    world.engine._caches.tidy()
    assert [name for name, _ in world.engine._caches.campaigns.items()] == [used.id]
