"""Creating, changing, teaching and deleting campaigns and portfolios."""

import asyncio
from collections.abc import Collection, Sequence

from autobid.engine.cache.caches import Caches
from autobid.engine.learning.trainer import Trainer
from autobid.engine.learning.warm_start import warm_start
from autobid.engine.membership import Memberships
from autobid.policies import POLICIES
from autobid.schema import limits
from autobid.schema.auction import Example
from autobid.schema.campaign import CampaignConfig
from autobid.schema.changes import Change
from autobid.schema.errors import Conflict, OtherVersion, UnknownCampaign
from autobid.store.ledger.campaigns import READ_TOGETHER, Campaigns, Stored
from autobid.store.ledger.portfolios import Portfolios
from autobid.store.redis.connection import Store


class Admin:
    def __init__(self, store: Store, caches: Caches, trainer: Trainer) -> None:
        self._caches = caches
        self._trainer = trainer
        self._campaigns = Campaigns(store)
        self._portfolios = Portfolios(store)
        self._memberships = Memberships(store, caches)

    async def create(self, campaign_id: str, config: CampaignConfig) -> bool:
        """Return False if it exists already, with the same settings."""
        async with self._memberships.around_write(campaign_id, None, config):
            return await self._campaigns.create(campaign_id, config, POLICIES[config.policy].guarded)

    async def change(self, campaign_id: str, change: Change, versions: Collection[str] | None = None) -> None:
        """With `versions`, the settings must be one of those, or be as the change would leave them."""
        is_done = False
        while not is_done:  # another change may come between the read and the write
            stored = await self._campaigns.read(campaign_id)
            config = change.applied_to(stored.config)
            if versions is not None and stored.tag not in versions:
                if config == stored.config:
                    return
                raise OtherVersion(campaign_id)
            async with self._memberships.around_write(campaign_id, stored.config, config):
                if is_done := await self._campaigns.amend(stored, config):
                    await self._memberships.move_learning(stored, config.portfolio)

    async def delete(self, campaign_id: str, versions: Collection[str] | None = None) -> None:
        (found,) = await self._campaigns.read_many([campaign_id], 1)
        if versions is not None and isinstance(found, Stored) and found.tag not in versions:
            raise OtherVersion(campaign_id)
        config = found.config if isinstance(found, Stored) else None
        async with self._memberships.around_write(campaign_id, config, None):
            await self._campaigns.delete(campaign_id)
        self._caches.campaigns.drop(campaign_id)

    async def warm_start(self, campaign_id: str, examples: Sequence[Example]) -> None:
        await warm_start(self._trainer, await self._trainer.current_campaign(campaign_id), examples)

    async def create_portfolio(self, portfolio_id: str) -> bool:
        """Return False if it exists already."""
        return await self._portfolios.create(portfolio_id)

    async def delete_portfolio(self, portfolio_id: str) -> None:
        is_done = False
        while not is_done:  # a campaign may join between the check and the deletion
            stored = await self._portfolios.read(portfolio_id)
            await self._refuse_members(portfolio_id)
            is_done = await self._portfolios.delete(stored)
        self._caches.portfolio_deleted(portfolio_id)

    async def warm_start_portfolio(self, portfolio_id: str, examples: Sequence[Example]) -> None:
        """It may have no member yet to say how high bids can go, so the prices themselves do."""
        portfolio = await self._trainer.current_portfolio(portfolio_id)
        prices = [example.get("competing_bid") or example.get("bid") or 0 for example in examples]
        if model := portfolio.model.loaded:
            prices.append(model.prices.shapes.bids[-1])
        portfolio.allow_for(max([limits.MAX_BID[0], *prices]), portfolio.config.feedback_timeout_s)
        await warm_start(self._trainer, portfolio, examples)

    async def sweep(self, pause: float) -> None:
        """Free the memory of campaigns that get no calls. Any number of workers may do so at once."""
        self._caches.tidy()
        await self._memberships.correct_lists()
        after = None
        while ids := await self._campaigns.ids(after, READ_TOGETHER):
            after = ids[-1]
            while ids:
                ids = await self._campaigns.expire(ids)
                await asyncio.sleep(pause / 20 if ids else pause)

    async def _refuse_members(self, portfolio_id: str) -> None:
        """A campaign that cannot be read may be one."""
        after = None
        while ids := await self._portfolios.members(portfolio_id, after, READ_TOGETHER):
            after = ids[-1]
            for name, found in zip(ids, await self._campaigns.read_many(ids, 1), strict=True):
                has_left = isinstance(found, Stored) and found.config.portfolio != portfolio_id
                if not has_left and not isinstance(found, UnknownCampaign):
                    raise Conflict(
                        f"portfolio: {portfolio_id!r} has campaigns, such as {name!r}; "
                        "delete them, or set their portfolio to null"
                    )
