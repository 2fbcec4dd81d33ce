"""Creating and deleting portfolios, and campaigns' joining and leaving."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from autobid.campaign import CampaignConfig
from autobid.errors import Conflict, UnknownCampaign, UnknownPortfolio
from autobid.policies.adaptive.traffic import TrafficState
from autobid.portfolio import PortfolioConfig, PortfolioState
from autobid.store import packing
from autobid.store.campaigns import Campaigns, Stored
from autobid.store.connection import Store
from autobid.store.fits import NO_LIMIT, Fits, Gone
from autobid.store.layout import PORTFOLIOS_KEY, campaign_key, portfolio_key
from autobid.store.portfolios import Portfolios, StoredPortfolio
from autobid.store.shards import Shards

_AT_ONCE = 50


class PortfolioAdmin:
    def __init__(self, store: Store, shards: Shards) -> None:
        self._store, self._shards = store, shards
        self.edits = 0  # of members, through this worker
        self._campaigns, self._portfolios = Campaigns(store), Portfolios(store)
        self.create, self.read, self.members = (
            self._portfolios.create,
            self._portfolios.read,
            self._portfolios.members,
        )

    async def state(self, portfolio_id: str) -> PortfolioState:
        return _state_of(await self.read(portfolio_id))

    async def page(self, after: str | None, limit: int) -> tuple[list[PortfolioState], str | None]:
        """In the order of their ids, and where to go on from. Dead shards' are left out."""
        ids = await self._shards.ids(PORTFOLIOS_KEY, portfolio_key, self._portfolios.ids, after, limit + 1)
        found = await self._shards.read(portfolio_key, self._portfolios.read_many, ids[:limit])
        states = [_state_of(stored) for stored in found if isinstance(stored, StoredPortfolio)]
        return sorted(states, key=lambda state: state.id), ids[limit - 1] if len(ids) > limit else None

    async def delete(self, portfolio_id: str) -> None:
        while True:
            stored, after = await self.read(portfolio_id), None
            while ids := await self.members(portfolio_id, after, _AT_ONCE):
                after = ids[-1]
                for name, found in zip(ids, await self._campaigns.read_many(ids, 1), strict=True):
                    if not isinstance(found, UnknownCampaign) and (
                        not isinstance(found, Stored) or found.config.portfolio == portfolio_id
                    ):
                        raise Conflict(
                            f"portfolio: {portfolio_id!r} has campaigns, such as {name!r}; "
                            "delete them, or set their portfolio to null"
                        )
            if await self._portfolios.delete(stored):
                self.edits += 1
                return

    @asynccontextmanager
    async def membership(
        self, campaign_id: str, before: CampaignConfig | None, after: CampaignConfig | None
    ) -> AsyncIterator[None]:
        """Around a write of a campaign's settings, whether or not that succeeds."""
        if after and after.portfolio:
            currency = (await self.read(after.portfolio)).currency
            if after.openrtb and currency not in (None, after.openrtb.currency):
                raise Conflict(f"openrtb.currency: portfolio {after.portfolio!r} buys in {currency}")
            await self._portfolios.add_member(after.portfolio, campaign_id)
        try:
            yield
        finally:
            for portfolio_id in {
                config.portfolio for config in (before, after) if config and config.portfolio
            }:
                if not await self._list_if_member(portfolio_id, campaign_id):
                    await self._portfolios.remove_member(portfolio_id, campaign_id)
                    await self._list_if_member(
                        portfolio_id, campaign_id
                    )  # it may have joined in the meantime
                self.edits += 1

    async def move_learning(self, campaign: Stored, portfolio_id: str | None) -> None:
        """After it joined or left. It leaves with a copy, and the one of the two that saw more stays."""
        own = Fits(self._store, campaign_key(campaign.id), campaign.secret)
        with suppress(Gone, UnknownPortfolio):
            left = campaign.config.portfolio
            if not left and portfolio_id:
                await own.latest(-1)  # which upgrades it, if need be
                shared, ours = await self._fits(portfolio_id), await own.snapshot(give_way=False)
                assert ours
                more = ours.learning.auctions - (await self.read(portfolio_id)).learning.auctions
                if more > 0:
                    unread = int(min(more, ours.learning.auctions_unread))  # so that a refit falls due
                    await shared.replace(ours.model, b"".join(ours.pages), more - unread)
                    await shared.append(ours.log, unread, int(ours.learning.outcomes_unread), NO_LIMIT)
                await own.replace(b"", b"")
            elif (
                left
                and not portfolio_id
                and (theirs := await (await self._fits(left)).snapshot(give_way=False))
            ):
                state = packing.unpack(b"".join(theirs.pages))
                for (
                    name
                ) in TrafficState.__dataclass_fields__:  # the portfolio's traffic is not the campaign's
                    state.pop(name, None)
                await own.replace(theirs.model, packing.pack(state))

    async def _fits(self, portfolio_id: str) -> Fits:
        return Fits(self._store, portfolio_key(portfolio_id), (await self.read(portfolio_id)).secret)

    async def _list_if_member(self, portfolio_id: str, campaign_id: str) -> bool:
        (found,) = await self._campaigns.read_many([campaign_id], 1)
        if not isinstance(found, Stored) or found.config.portfolio != portfolio_id:
            return False
        settings = found.config.openrtb
        await self._portfolios.add_member(portfolio_id, campaign_id, settings.currency if settings else None)
        return True


def _state_of(stored: StoredPortfolio) -> PortfolioState:
    learned = int(stored.learning.auctions)
    return PortfolioState(
        id=stored.id, config=PortfolioConfig(), campaigns=stored.members, auctions_learned=learned
    )
