"""Paging through an index of ids, and searching it."""

import asyncio
from collections.abc import Awaitable, Callable

SEARCHED_TOGETHER = 1_000  # ids; few enough that bids get their turn in between
MOST_SEARCHED = 100_000  # for one page


async def page_of_ids(
    listed: Callable[[str | None, int], Awaitable[list[str]]], after: str | None, limit: int, search: str
) -> tuple[list[str], str | None]:
    """Those that contain `search`, and where to go on from. A long search may end with a short page."""
    found: list[str] = []
    part, step = search.lower(), SEARCHED_TOGETHER if search else limit + 1
    for _ in range(0, MOST_SEARCHED, SEARCHED_TOGETHER):
        ids = await listed(after, step)
        found += (name for name in ids if part in name.lower())
        if len(found) > limit:
            return found[:limit], found[limit - 1]
        if len(ids) < step:
            return found, None
        after = ids[-1]
        await asyncio.sleep(0)  # while the index's shard is dead, `listed` answers from memory
    return found, after
