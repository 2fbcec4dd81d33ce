"""A worker's cache of campaigns and portfolios, each with its model."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress

from autobid.engine.cached_campaign import CachedCampaign, Membership
from autobid.engine.cached_model import CachedModel
from autobid.engine.cached_portfolio import CachedPortfolio
from autobid.engine.trainer import Trainer
from autobid.errors import UnknownCampaign, UnknownPortfolio
from autobid.policies import POLICIES
from autobid.policies.adaptive import Adaptive
from autobid.policies.base import Policy
from autobid.store.campaigns import Campaigns, Stored
from autobid.store.connection import Store
from autobid.store.fits import Fits, Gone
from autobid.store.layout import campaign_key, portfolio_key
from autobid.store.portfolios import Portfolios

IDLE_S = 600  # a campaign that is not used for this long is dropped


class CampaignCache:
    def __init__(self, store: Store, trainer: Trainer) -> None:
        self._store, self._trainer = store, trainer
        self._entries: dict[str, CachedCampaign] = {}
        self._portfolios: dict[str, CachedPortfolio] = {}
        self._loads: dict[str, asyncio.Task[None]] = {}  # by key
        self.get = self._entries.get

    async def prepare(self, campaign_id: str, is_ready: Callable[[CachedCampaign], bool]) -> CachedCampaign:
        """Loads the campaign, and refits or fetches its model, until it is ready."""
        while True:
            cached = self._entries.get(campaign_id)
            if not cached or cached.outdated or cached.model.is_gone:
                await self.load(campaign_id)
            elif is_ready(cached):
                return cached
            else:
                await self._trainer.catch_up(cached)

    async def load(self, campaign_id: str) -> None:
        await self._once(campaign_key(campaign_id), lambda: self._load(campaign_id))

    async def current(self, campaign_id: str) -> CachedCampaign:
        """With today's settings and the latest model."""
        await self.load(campaign_id)
        if cached := self._entries.get(campaign_id):
            cached.model.must_sync = True
        return await self.prepare(campaign_id, CachedCampaign.is_current)

    async def portfolio(self, portfolio_id: str, fresh: bool = False) -> CachedPortfolio:
        while fresh or not (cached := self._portfolios.get(portfolio_id)) or cached.model.is_gone:
            await self._once(portfolio_key(portfolio_id), lambda: self._load_portfolio(portfolio_id))
            fresh = False
        return cached

    def expire(self, campaign_id: str) -> None:
        if cached := self._entries.get(campaign_id):
            cached.outdated = True

    def drop(self, campaign_id: str) -> None:
        self.expire(campaign_id)
        self._entries.pop(campaign_id, None)

    def drop_idle(self) -> None:
        oldest = time.monotonic() - IDLE_S
        for campaign_id in [name for name, cached in self._entries.items() if cached.heard_at < oldest]:
            self.drop(campaign_id)
        in_use = {cached.config.portfolio for cached in self._entries.values()}
        for portfolio_id in self._portfolios.keys() - in_use:
            del self._portfolios[portfolio_id]

    async def close(self) -> None:
        await asyncio.gather(*self._loads.values(), return_exceptions=True)

    async def _once(self, key: str, load: Callable[[], Coroutine[None, None, None]]) -> None:
        async def run() -> None:
            try:
                with suppress(Gone):  # whoever needs it loads it again
                    await load()
            finally:
                del self._loads[key]

        if key not in self._loads:
            task = self._loads[key] = asyncio.create_task(run())
            task.add_done_callback(
                lambda _: task.cancelled() or task.exception()
            )  # those who wait hear of it
        await asyncio.shield(self._loads[key])

    async def _load(self, campaign_id: str) -> None:
        try:
            stored = await Campaigns(self._store).read(campaign_id, patient=False)
        except UnknownCampaign:
            self.drop(campaign_id)
            raise
        known = self._entries.get(campaign_id)
        is_same = known and (known.stored.secret, known.config.portfolio) == (
            stored.secret,
            stored.config.portfolio,
        )
        if known and is_same and not known.model.is_gone:
            model, member = known.model, known.member
            model.must_sync |= not member
        elif stored.config.portfolio:
            member = Membership(
                stored, await self._portfolio_of(stored, stored.config.portfolio), self._trainer.load
            )
            model = member.portfolio.model
        else:
            policy = POLICIES[stored.config.policy]
            model, member = await self._model(campaign_key(campaign_id), stored.secret, policy), None
        cached = CachedCampaign(stored, model, member, self._store.clock)
        # An upgrade from format 1 leaves a log of all that was seen, and no model. Bids wait for its fit.
        while not known and cached.lacks_its_first_fit():
            await self._trainer.catch_up(cached)
        self._entries[campaign_id] = cached

    async def _portfolio_of(self, stored: Stored, portfolio_id: str) -> CachedPortfolio:
        try:
            return await self.portfolio(portfolio_id)
        except UnknownPortfolio:  # the books must not depend on what is only evidence
            await Portfolios(self._store).add_member(portfolio_id, stored.id)
            return await self.portfolio(portfolio_id)

    async def _load_portfolio(self, portfolio_id: str) -> None:
        stored, known = await Portfolios(self._store).read(portfolio_id), self._portfolios.get(portfolio_id)
        if known and known.secret == stored.secret and not known.model.is_gone:
            known.model.must_sync = True
            return
        if known:
            known.model.is_gone = True
        model = await self._model(portfolio_key(portfolio_id), stored.secret, Adaptive)
        self._portfolios[portfolio_id] = CachedPortfolio(stored, model, self._store.clock)

    async def _model(self, key: str, secret: bytes, policy: type[Policy]) -> CachedModel:
        fits = Fits(self._store, key, secret)
        learning, model = await fits.latest(known=-1)
        return CachedModel(fits, policy, learning, model or b"")
