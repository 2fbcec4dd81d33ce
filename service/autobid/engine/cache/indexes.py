"""Indexes of the campaigns behind an exchange's address, kept in step with their settings."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from autobid.engine.cache.cache import Cache, Copies
from autobid.engine.cache.caches import Caches
from autobid.schema.errors import Refusal, UnknownPortfolio
from autobid.schema.opportunity import CampaignVersion
from autobid.store.ledger.campaigns import Stored
from autobid.store.ledger.portfolios import Portfolios

CHECK_S = 1.0  # between looks at a portfolio's revision; a request waits for one at twice that
REREAD_S = 60  # between reads of all its campaigns, in case a crash hid a change
CAMPAIGN_INDEX_BYTES, PORTFOLIO_INDEX_BYTES = 2**29, 2**31


class Index(Protocol):
    size: int  # in bytes

    def put(self, campaign: CampaignVersion) -> None: ...

    def remove(self, campaign_id: str) -> None: ...

    def is_mostly_gaps(self) -> bool:
        """Say whether it should be built anew, as so many campaigns have left it."""


AnyIndex = TypeVar("AnyIndex", bound=Index)
# It returns a portfolio's campaigns, and whether no dead shard's are missing.
ReadMembers = Callable[[str], Awaitable[tuple[list[Stored], bool]]]


@dataclass
class _Indexed(Generic[AnyIndex]):
    index: AnyIndex
    stamps: dict[str, int] = field(default_factory=dict)  # by campaign
    revision: int | None = None  # of the portfolio, if the index has all of its campaigns
    read_at: float = 0.0


class Indexes(Generic[AnyIndex]):
    def __init__(
        self, caches: Caches, portfolios: Portfolios, read_members: ReadMembers, new: Callable[[], AnyIndex]
    ) -> None:
        self._caches = caches
        self._stored_portfolios = portfolios
        self._read_members = read_members
        self._new = new
        self._campaigns: Copies[_Indexed[AnyIndex]] = Copies(caches.clock, _size_of, CAMPAIGN_INDEX_BYTES)
        self._portfolios = Cache(caches.clock, self._load_portfolio, _size_of, PORTFOLIO_INDEX_BYTES)
        caches.on_member_change.append(self._portfolios.invalidate)

    def peek(self, name: str, is_portfolio: bool) -> AnyIndex | None:
        indexed = (self._portfolios if is_portfolio else self._campaigns).peek(name)
        return indexed.index if indexed else None

    async def get(self, name: str, is_portfolio: bool) -> AnyIndex:
        return await (self._of_portfolio(name) if is_portfolio else self._of_campaign(name))

    def invalidate(self, name: str, is_portfolio: bool) -> None:
        if not is_portfolio:
            self._caches.campaigns.invalidate(name)
        elif indexed := self._portfolios.peek(name):
            indexed.revision = None
            self._portfolios.invalidate(name)

    async def close(self) -> None:
        await self._portfolios.close()

    async def _of_campaign(self, campaign_id: str) -> AnyIndex:
        cached = await self._caches.campaigns.get(campaign_id)
        indexed = self._campaigns.peek(campaign_id)
        if not indexed or indexed.stamps[campaign_id] != cached.version.stamp:
            indexed = _Indexed(self._new())
            _update(indexed, [cached.version])
            self._campaigns.put(campaign_id, indexed)
        return indexed.index

    async def _of_portfolio(self, portfolio_id: str) -> AnyIndex:
        indexed = await self._portfolios.get(portfolio_id, 2 * CHECK_S)
        if self._portfolios.peek(portfolio_id) and self._portfolios.age(portfolio_id) > CHECK_S:
            self._portfolios.refresh(portfolio_id)
        return indexed.index

    async def _load_portfolio(
        self, portfolio_id: str, earlier: _Indexed[AnyIndex] | None
    ) -> _Indexed[AnyIndex]:
        indexed = earlier if earlier and not earlier.index.is_mostly_gaps() else _Indexed(self._new())
        try:
            revision = (await self._stored_portfolios.read(portfolio_id)).revision
            if revision != indexed.revision or self._caches.clock.age(indexed.read_at) > REREAD_S:
                members, is_whole = await self._read_members(portfolio_id)
                _update(indexed, [member.version for member in members])
                indexed.revision = revision if is_whole else None
                indexed.read_at = self._caches.clock.seconds()
        except UnknownPortfolio:
            self._portfolios.drop(portfolio_id)
            raise
        except Refusal:
            if not earlier:
                raise
            return earlier  # its campaigns on the living shards go on
        return indexed


def _update(indexed: _Indexed[AnyIndex], members: list[CampaignVersion]) -> None:
    for campaign_id in indexed.stamps.keys() - {member.id for member in members}:
        indexed.index.remove(campaign_id)
        del indexed.stamps[campaign_id]
    for member in members:
        if indexed.stamps.get(member.id) != member.stamp:
            indexed.index.put(member)
            indexed.stamps[member.id] = member.stamp


def _size_of(indexed: _Indexed[AnyIndex]) -> int:
    return indexed.index.size
