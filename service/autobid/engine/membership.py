"""A campaign's joining and leaving a portfolio: the list of members, and what was learned."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from autobid.engine.cache.caches import Caches
from autobid.policies.adaptive.learning import copy_for_member
from autobid.schema import limits
from autobid.schema.campaign import CampaignConfig
from autobid.schema.creatives import OpenRtbSettings
from autobid.schema.errors import Conflict, StoreUnavailable, UnknownPortfolio
from autobid.store.layout import campaign_key, portfolio_key
from autobid.store.ledger.campaigns import Campaigns, Stored
from autobid.store.ledger.portfolios import Portfolios
from autobid.store.models import packing
from autobid.store.models.fits import NO_LIMIT, Fits, Gone
from autobid.store.redis.connection import Store
from autobid.store.upgrades.format_1 import latest_fit

MOST_UNCORRECTED = 20_000  # pairs of ids, so under 10 MB. Past it, a list keeps too many members


class Memberships:
    def __init__(self, store: Store, caches: Caches) -> None:
        self._store = store
        self._caches = caches
        self._campaigns = Campaigns(store)
        self._portfolios = Portfolios(store)
        self._uncorrected: set[tuple[str, str]] = set()

    @asynccontextmanager
    async def around_write(
        self, campaign_id: str, before: CampaignConfig | None, after: CampaignConfig | None
    ) -> AsyncIterator[None]:
        """Keep the lists of members true around a write of settings, whether or not that succeeds."""
        if after and after.portfolio and _terms_of_membership(after) != _terms_of_membership(before):
            await self._admit(campaign_id, after.portfolio, after.openrtb)
        if before and before.portfolio and after and not after.portfolio:
            with suppress(UnknownPortfolio):  # it leaves only if it can take a copy of the model
                await self._portfolios.read(before.portfolio)
        try:
            yield
        finally:
            self._caches.campaign_changed(campaign_id)
            for portfolio_id in {one.portfolio for one in (before, after) if one and one.portfolio}:
                await self._correct_list_or_wait(portfolio_id, campaign_id)
                await self._caches.member_changed(portfolio_id, campaign_id)

    async def correct_lists(self) -> None:
        """Make the corrections that an outage has held up. One portfolio's failure ends this round for it."""
        down = set()
        for portfolio_id, campaign_id in list(self._uncorrected):
            if portfolio_id not in down and not await self._correct_list_or_wait(portfolio_id, campaign_id):
                down.add(portfolio_id)

    async def move_learning(self, before: Stored, portfolio_id: str | None) -> None:
        """Call this once the campaign has joined or left."""
        own = Fits(self._store, campaign_key(before.id), before.secret)
        former = before.config.portfolio
        with suppress(Gone, UnknownPortfolio):
            if portfolio_id and not former:
                await self._bring_model(own, portfolio_id)
            elif former and not portfolio_id:
                await self._take_copy(own, former, before.config.target_roi)

    async def _admit(self, campaign_id: str, portfolio_id: str, settings: OpenRtbSettings | None) -> None:
        currency = (await self._portfolios.read(portfolio_id)).currency
        if settings and currency not in (None, settings.currency):
            raise Conflict(f"openrtb.currency: portfolio {portfolio_id!r} buys in {currency}")
        await self._portfolios.add_member(portfolio_id, campaign_id, most_members=limits.MEMBERS)

    async def _bring_model(self, own: Fits, portfolio_id: str) -> None:
        """Of the campaign's model and the portfolio's, the one that has seen more auctions stays."""
        await latest_fit(self._store, own)  # which upgrades it, if need be
        ours = await own.whole_snapshot()
        portfolio = await self._portfolios.read(portfolio_id)
        more = ours.learning.auctions - portfolio.learning.auctions
        if more > 0:
            shared = Fits(self._store, portfolio_key(portfolio_id), portfolio.secret)
            unread = int(min(more, ours.learning.auctions_unread))  # so that a refit falls due
            await shared.replace(ours.model, b"".join(ours.pages), more - unread)
            await shared.append(ours.log, unread, int(ours.learning.outcomes_unread), NO_LIMIT)
        await own.replace(b"", b"")

    async def _take_copy(self, own: Fits, portfolio_id: str, target_roi: float) -> None:
        portfolio = await self._portfolios.read(portfolio_id)
        theirs = await Fits(self._store, portfolio_key(portfolio_id), portfolio.secret).whole_snapshot()
        state = copy_for_member(packing.unpack(b"".join(theirs.pages)), target_roi)
        await own.replace(theirs.model, packing.pack(state))

    async def _correct_list_or_wait(self, portfolio_id: str, campaign_id: str) -> bool:
        """A pause must not need the portfolio's shard. Return False if that is down."""
        self._uncorrected.discard((portfolio_id, campaign_id))
        try:
            await self._correct_list(portfolio_id, campaign_id)
        except StoreUnavailable:
            if len(self._uncorrected) < MOST_UNCORRECTED:
                self._uncorrected.add((portfolio_id, campaign_id))
            return False
        return True

    async def _correct_list(self, portfolio_id: str, campaign_id: str) -> None:
        if not await self._list_if_member(portfolio_id, campaign_id):
            await self._portfolios.remove_member(portfolio_id, campaign_id)
            await self._list_if_member(portfolio_id, campaign_id)  # it may have joined in the meantime

    async def _list_if_member(self, portfolio_id: str, campaign_id: str) -> bool:
        (found,) = await self._campaigns.read_many([campaign_id], 1)
        if not isinstance(found, Stored) or found.config.portfolio != portfolio_id:
            return False
        settings = found.config.openrtb
        await self._portfolios.add_member(portfolio_id, campaign_id, settings.currency if settings else None)
        return True


def _terms_of_membership(config: CampaignConfig | None) -> tuple[str | None, str | None]:
    """Return its portfolio and its currency."""
    if not config:
        return None, None
    return config.portfolio, config.openrtb.currency if config.openrtb else None
