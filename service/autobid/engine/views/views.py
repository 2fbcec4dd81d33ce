"""Reading campaigns and portfolios, one or a page at a time. Pages leave out those of dead shards."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from functools import partial

from autobid.engine.learning.trainer import Trainer
from autobid.engine.views.landscape import landscape
from autobid.engine.views.listing import page_of_ids
from autobid.engine.views.state import state_of
from autobid.schema.campaign import CampaignPage, CampaignState
from autobid.schema.errors import StoreUnavailable
from autobid.schema.landscape import Landscape, LandscapeQuery
from autobid.schema.portfolio import PortfolioConfig, PortfolioPage, PortfolioState
from autobid.store.layout import INDEX_KEY, PORTFOLIOS_KEY, campaign_key, portfolio_key
from autobid.store.ledger.campaigns import READ_TOGETHER, Campaigns, Stored
from autobid.store.ledger.portfolios import Portfolios, StoredPortfolio
from autobid.store.redis.connection import Store
from autobid.store.redis.shards import Shards


class Views:
    """`before_state` writes what this worker has yet to add to a campaign's figures."""

    def __init__(
        self, store: Store, shards: Shards, trainer: Trainer, before_state: Callable[[], Awaitable[None]]
    ) -> None:
        self._shards = shards
        self._trainer = trainer
        self._before_state = before_state
        self._campaigns = Campaigns(store)
        self._portfolios = Portfolios(store)

    async def state(self, campaign_id: str) -> CampaignState:
        await self._before_state()
        return state_of(await self._campaigns.read(campaign_id))

    async def page(
        self, after: str | None, limit: int, portfolio: str | None = None, search: str = ""
    ) -> CampaignPage:
        misses = self._shards.misses
        if portfolio:
            await self._portfolios.read(portfolio)
            listed = partial(self._portfolios.members, portfolio)
        else:
            listed = partial(self._shards.ids, INDEX_KEY, campaign_key, self._campaigns.ids)
        ids, last = await page_of_ids(listed, after, limit, search)
        states: list[CampaignState] = []
        for start in range(0, len(ids), READ_TOGETHER):
            for stored in await self._read(ids[start : start + READ_TOGETHER], portfolio):
                states.append(state_of(stored))
                if stored.config.daily_budget is not None or stored.config.ends_at:
                    await asyncio.sleep(0)  # its plan may have taken milliseconds
        return CampaignPage(items=states, next=last, partial=self._shards.misses > misses)

    async def all_states(self) -> AsyncIterator[list[CampaignState]]:
        """Yield every campaign, a few at a time. Reading a campaign also expires what is due in it."""
        after: str | None = ""
        while after is not None:
            page = await self.page(after, READ_TOGETHER)
            after = page.next
            yield page.items

    async def landscape(self, campaign_id: str, query: LandscapeQuery) -> Landscape:
        return landscape((await self._trainer.current_campaign(campaign_id)).policy, query)

    async def portfolio_state(self, portfolio_id: str) -> PortfolioState:
        return _portfolio_state(await self._portfolios.read(portfolio_id))

    async def portfolio_page(self, after: str | None, limit: int) -> PortfolioPage:
        misses = self._shards.misses
        ids = await self._shards.ids(PORTFOLIOS_KEY, portfolio_key, self._portfolios.ids, after, limit + 1)
        found = await self._shards.read(portfolio_key, self._portfolios.read_many, ids[:limit])
        states = [_portfolio_state(stored) for stored in found if isinstance(stored, StoredPortfolio)]
        return PortfolioPage(
            items=sorted(states, key=lambda state: state.id),
            next=ids[limit - 1] if len(ids) > limit else None,
            partial=self._shards.misses > misses,
        )

    async def portfolio_landscape(self, portfolio_id: str, query: LandscapeQuery) -> Landscape:
        return landscape((await self._trainer.current_portfolio(portfolio_id)).policy, query)

    async def _read(self, ids: Sequence[str], portfolio: str | None) -> list[Stored]:
        found = await self._shards.read(campaign_key, self._campaigns.read_many, ids)
        if any(isinstance(one, StoreUnavailable) for one in found):  # a later release has stored it
            self._shards.misses += 1
        wanted = [
            one for one in found if isinstance(one, Stored) and portfolio in (None, one.config.portfolio)
        ]
        return sorted(wanted, key=lambda stored: stored.id)


def _portfolio_state(stored: StoredPortfolio) -> PortfolioState:
    learned = int(stored.learning.auctions)
    return PortfolioState(
        id=stored.id,
        config=PortfolioConfig(),
        campaigns=stored.members,
        auctions_learned=learned,
        currency=stored.currency,
    )
