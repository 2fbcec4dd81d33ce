"""Indexes of the campaigns behind an exchange's address, kept in step with their settings.

An index changes by one campaign at a time, and requests go on from it meanwhile.
"""

import asyncio
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from typing import Generic, Protocol, TypeVar

from autobid.engine.cache.cache import Cache, Copies
from autobid.engine.cache.caches import Caches
from autobid.schema.errors import Refusal, StoreUnavailable, UnknownCampaign, UnknownPortfolio
from autobid.schema.opportunity import CampaignVersion
from autobid.store.layout import campaign_key
from autobid.store.ledger.campaigns import READ_TOGETHER, Campaigns
from autobid.store.ledger.portfolios import Portfolios
from autobid.store.redis.connection import Store
from autobid.store.redis.shards import Shards

CHECK_S = 1.0  # between looks at a portfolio's changes
COMPARE_S = 60  # between comparisons of all its campaigns' stamps, in case an outage hid a change
# The longest that a request waits: for a look that is overdue after a lull, and for a first index.
OVERDUE_WAIT_S, COLD_WAIT_S = 0.05, 3.0
LOADED_TOGETHER = 8
CAMPAIGN_INDEX_BYTES, PORTFOLIO_INDEX_BYTES = 2**29, 2**31


class Index(Protocol):
    versions: dict[str, CampaignVersion]

    @property
    def size(self) -> int: ...

    async def put(self, campaign: CampaignVersion) -> None: ...

    async def remove(self, campaign_id: str) -> None: ...

    def is_mostly_gaps(self) -> bool:
        """Say whether it should be built anew, as so many campaigns have left it."""


AnyIndex = TypeVar("AnyIndex", bound=Index)


class _Indexed(Generic[AnyIndex]):
    def __init__(self, index: AnyIndex, portfolio_id: str | None) -> None:
        self.index = index
        self.portfolio_id = portfolio_id
        self.revision: int | None = None  # of the portfolio, once the index has all of its campaigns
        self.compared_at = 0.0
        self.writing = asyncio.Lock()

    def stamp_of(self, campaign_id: str) -> int:
        version = self.index.versions.get(campaign_id)
        return version.stamp if version else 0


class Indexes(Generic[AnyIndex]):
    def __init__(self, store: Store, shards: Shards, caches: Caches, new: Callable[[], AnyIndex]) -> None:
        self._stored_campaigns = Campaigns(store)
        self._stored_portfolios = Portfolios(store)
        self._shards = shards
        self._caches = caches
        self._new = new
        self._campaigns: Copies[_Indexed[AnyIndex]] = Copies(caches.clock, _size_of, CAMPAIGN_INDEX_BYTES)
        self._portfolios = Cache(caches.clock, self._load_portfolio, _size_of, PORTFOLIO_INDEX_BYTES)
        caches.listeners.append(self)

    def peek(self, name: str, is_portfolio: bool) -> AnyIndex | None:
        indexed = (self._portfolios if is_portfolio else self._campaigns).peek(name)
        return indexed.index if indexed else None

    async def get(self, name: str, is_portfolio: bool) -> AnyIndex | None:
        """Return None while a portfolio's first index is being built."""
        return await (self._of_portfolio(name) if is_portfolio else self._of_campaign(name))

    async def catch_up(self, portfolio_id: str, campaign_ids: Iterable[str]) -> None:
        """Take in the latest that this worker knows of these campaigns."""
        if indexed := self._portfolios.peek(portfolio_id):
            for campaign_id in campaign_ids:
                with suppress(StoreUnavailable):
                    await self._update(indexed, campaign_id)

    async def member_changed(self, portfolio_id: str, campaign_id: str) -> None:
        await self.catch_up(portfolio_id, [campaign_id])

    def portfolio_deleted(self, portfolio_id: str) -> None:
        self._portfolios.drop(portfolio_id)

    async def close(self) -> None:
        await self._portfolios.close()

    async def _of_campaign(self, campaign_id: str) -> AnyIndex:
        version = (await self._caches.campaigns.get(campaign_id)).version
        indexed = self._campaigns.peek(campaign_id)
        if not indexed or indexed.index.is_mostly_gaps():
            indexed = _Indexed(self._new(), None)
            self._campaigns.put(campaign_id, indexed)
        if indexed.stamp_of(campaign_id) != version.stamp:
            async with indexed.writing:
                await indexed.index.put(version)
            self._campaigns.put(campaign_id, indexed)  # for its new size
        return indexed.index

    async def _of_portfolio(self, portfolio_id: str) -> AnyIndex | None:
        portfolios = self._portfolios
        if not portfolios.peek(portfolio_id):
            indexed = await portfolios.get_within(portfolio_id, COLD_WAIT_S)
        elif (age := portfolios.age(portfolio_id)) > 2 * CHECK_S and not portfolios.is_loading(portfolio_id):
            indexed = await portfolios.get_within(portfolio_id, OVERDUE_WAIT_S)
        else:
            indexed = portfolios.peek(portfolio_id)
            if age > CHECK_S:
                portfolios.refresh(portfolio_id)
        return indexed.index if indexed else None

    async def _load_portfolio(
        self, portfolio_id: str, earlier: _Indexed[AnyIndex] | None
    ) -> _Indexed[AnyIndex]:
        is_usable = earlier and not earlier.index.is_mostly_gaps()
        indexed = earlier if earlier and is_usable else _Indexed(self._new(), portfolio_id)
        try:
            await self._follow_changes(indexed, portfolio_id)
            if indexed is not earlier:  # it took a while, and heard of no change through this worker
                await self._follow_changes(indexed, portfolio_id)
        except UnknownPortfolio:
            self._portfolios.drop(portfolio_id)
            raise
        except Refusal:
            if not earlier:
                raise
            return earlier  # its campaigns on the living shards go on
        return indexed

    async def _follow_changes(self, indexed: _Indexed[AnyIndex], portfolio_id: str) -> None:
        changed: Collection[str] | None = None
        if indexed.revision is not None and self._caches.clock.age(indexed.compared_at) <= COMPARE_S:
            revision, changed = await self._stored_portfolios.changes(portfolio_id, indexed.revision)
        if changed is None:
            revision = (await self._stored_portfolios.read(portfolio_id)).revision
            changed = {*await self._stored_portfolios.all_members(portfolio_id), *indexed.index.versions}
            indexed.compared_at = self._caches.clock.seconds()
        ids, is_whole = sorted(changed), True
        for start in range(0, len(ids), READ_TOGETHER):
            is_whole &= await self._compare(indexed, ids[start : start + READ_TOGETHER])
        indexed.revision = revision if is_whole else None

    async def _compare(self, indexed: _Indexed[AnyIndex], ids: list[str]) -> bool:
        """Load those whose settings differ. Return False if a dead shard's could not be compared."""
        stamps = await self._shards.read(campaign_key, self._stored_campaigns.stamps, ids)
        differing = [name for name, stamp in stamps if stamp != indexed.stamp_of(name)]
        for start in range(0, len(differing), LOADED_TOGETHER):
            some = differing[start : start + LOADED_TOGETHER]
            await asyncio.gather(*(self._reload(indexed, name) for name in some))
        return len(stamps) == len(ids)

    async def _reload(self, indexed: _Indexed[AnyIndex], campaign_id: str) -> None:
        """One that cannot be read now is left for the next comparison."""
        self._caches.campaign_changed(campaign_id)
        with suppress(StoreUnavailable):
            await self._update(indexed, campaign_id)

    async def _update(self, indexed: _Indexed[AnyIndex], campaign_id: str) -> None:
        try:
            version = (await self._caches.campaigns.get(campaign_id)).version
        except UnknownCampaign:
            version = None
        if version and version.stamp == indexed.stamp_of(campaign_id):
            return
        async with indexed.writing:  # it is first come, first served, so the latest version comes last
            if version and version.config.portfolio == indexed.portfolio_id:
                await indexed.index.put(version)
            else:
                await indexed.index.remove(campaign_id)


def _size_of(indexed: _Indexed[AnyIndex]) -> int:
    return indexed.index.size
