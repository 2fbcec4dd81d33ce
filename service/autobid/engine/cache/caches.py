"""A worker's copies of campaigns and portfolios, each with its model: how they are loaded and dropped."""

from contextlib import suppress
from dataclasses import replace
from typing import Protocol

from autobid.engine.cache.cache import Cache, Copies
from autobid.engine.cache.campaign import CachedCampaign
from autobid.engine.cache.clock import Clock
from autobid.engine.cache.lists import SharedLists
from autobid.engine.cache.load import WorkerLoad
from autobid.engine.cache.model import CachedModel
from autobid.engine.cache.portfolio import CachedPortfolio, Membership
from autobid.policies import POLICIES
from autobid.policies.adaptive import Adaptive
from autobid.policies.base import Policy
from autobid.schema.errors import Refusal, StoreUnavailable, UnknownCampaign, UnknownPortfolio
from autobid.store.layout import Learning, campaign_key, portfolio_key
from autobid.store.ledger.campaigns import Campaigns, Stored
from autobid.store.ledger.portfolios import Portfolios, StoredPortfolio
from autobid.store.models.fits import Fits, Gone
from autobid.store.redis.connection import Store
from autobid.store.upgrades.format_1 import latest_fit

IDLE_S = 600  # a campaign that is not used for this long is dropped
CAMPAIGN_BYTES, PORTFOLIO_BYTES, REFUSAL_BYTES = 2**31, 2**29, 2**23
_ONE_REFUSAL_BYTES = 1_000


class PortfolioListener(Protocol):
    async def member_changed(self, portfolio_id: str, campaign_id: str) -> None: ...

    def portfolio_deleted(self, portfolio_id: str) -> None: ...


class Caches:
    def __init__(self, store: Store, clock: Clock, load: WorkerLoad) -> None:
        self._store = store
        self.clock = clock
        self.load = load
        self.campaigns = Cache(clock, self._load_campaign, lambda one: one.size, CAMPAIGN_BYTES)
        self.portfolios = Cache(clock, self._load_portfolio, lambda one: one.model.size, PORTFOLIO_BYTES)
        # Why a candidate could not be loaded, so that a choice does not ask again each time.
        self.refusals: Copies[Refusal] = Copies(clock, lambda _: _ONE_REFUSAL_BYTES, REFUSAL_BYTES)
        self.listeners: list[PortfolioListener] = []
        self._lists = SharedLists()

    def campaign_changed(self, campaign_id: str) -> None:
        """This worker has created it, or changed its settings."""
        self.campaigns.invalidate(campaign_id)
        self.refusals.drop(campaign_id)

    async def member_changed(self, portfolio_id: str, campaign_id: str) -> None:
        for listener in self.listeners:
            await listener.member_changed(portfolio_id, campaign_id)

    def portfolio_deleted(self, portfolio_id: str) -> None:
        for listener in self.listeners:
            listener.portfolio_deleted(portfolio_id)

    def invalidate(self, cached: CachedCampaign) -> None:
        """The ledger has found this copy stale. A newer one may have replaced it already."""
        if self.campaigns.peek(cached.id) is cached:
            self.campaigns.invalidate(cached.id)

    async def fresh_campaign(self, campaign_id: str) -> CachedCampaign:
        self.campaigns.invalidate(campaign_id)
        return await self.campaigns.get(campaign_id)

    def forget_model(self, model: CachedModel) -> None:
        """Its owner was deleted, and may have been made anew."""
        model.is_gone = True
        for cache in self.campaigns, self.portfolios:
            for key, learner in cache.items():
                if learner.model is model:
                    cache.invalidate(key)

    def tidy(self) -> None:
        for campaign_id, cached in self.campaigns.items():
            if cached.age() > IDLE_S:
                self.campaigns.drop(campaign_id)
        in_use = {cached.config.portfolio for _, cached in self.campaigns.items()}
        for portfolio_id, _ in self.portfolios.items():
            if portfolio_id not in in_use:
                self.portfolios.drop(portfolio_id)
        self.campaigns.measure()
        self.portfolios.measure()

    async def close(self) -> None:
        await self.campaigns.close()
        await self.portfolios.close()

    async def _load_campaign(self, campaign_id: str, earlier: CachedCampaign | None) -> CachedCampaign:
        while True:
            try:
                stored = await Campaigns(self._store).read(campaign_id, patient=False)
            except UnknownCampaign:
                self.campaigns.drop(campaign_id)
                raise
            spared = self._lists.share(campaign_id, stored.config)
            stored = replace(stored, config_bytes=stored.config_bytes - spared)
            with suppress(Gone):  # it was deleted just now, or made anew
                return await self._with_model(stored, earlier)

    async def _with_model(self, stored: Stored, earlier: CachedCampaign | None) -> CachedCampaign:
        portfolio_id = stored.config.portfolio
        is_same = earlier and (earlier.stored.secret, earlier.config.portfolio) == (
            stored.secret,
            portfolio_id,
        )
        if earlier and is_same and not earlier.model.is_gone:
            if not earlier.member:
                earlier.model.invalidate()  # an import may have replaced it
            member = earlier.member
            if member and stored.config.target_roi != earlier.config.target_roi:
                member = Membership(stored, member.portfolio, self.load)  # its samples are of fair prices
            return CachedCampaign(stored, earlier.model, member, self.clock)
        if portfolio_id:
            portfolio = await self._portfolio_of(stored.id, portfolio_id)
            return CachedCampaign(
                stored, portfolio.model, Membership(stored, portfolio, self.load), self.clock
            )
        model = await self._model(campaign_key(stored.id), stored.secret, POLICIES[stored.config.policy])
        return CachedCampaign(stored, model, None, self.clock)

    async def _portfolio_of(self, campaign_id: str, portfolio_id: str) -> CachedPortfolio:
        """The books must not depend on what is only evidence, so this works whatever became of it."""
        try:
            with suppress(UnknownPortfolio):
                return await self.portfolios.get(portfolio_id)
            await Portfolios(self._store).add_member(portfolio_id, campaign_id)
            return await self.portfolios.get(portfolio_id)
        except StoreUnavailable:
            return self.portfolios.peek(portfolio_id) or self._without_model(portfolio_id)

    def _without_model(self, portfolio_id: str) -> CachedPortfolio:
        """It has no secret, so the first observation that reaches its shard again has it loaded anew."""
        learning = Learning._make([0.0] * len(Learning._fields))
        fits = Fits(self._store, portfolio_key(portfolio_id), b"")
        stored = StoredPortfolio(portfolio_id, 0, b"", 0, None, learning)
        portfolio = CachedPortfolio(stored, CachedModel(fits, Adaptive, learning, b"", self.clock))
        self.portfolios.put(portfolio_id, portfolio)
        return portfolio

    async def _load_portfolio(self, portfolio_id: str, earlier: CachedPortfolio | None) -> CachedPortfolio:
        while True:
            stored = await Portfolios(self._store).read(portfolio_id)
            if earlier and not earlier.model.is_gone:
                if earlier.secret == stored.secret:
                    earlier.model.invalidate()
                    return earlier
                self.forget_model(earlier.model)
            with suppress(Gone):
                return CachedPortfolio(
                    stored, await self._model(portfolio_key(portfolio_id), stored.secret, Adaptive)
                )

    async def _model(self, key: str, secret: bytes, policy: type[Policy]) -> CachedModel:
        fits = Fits(self._store, key, secret)
        learning, packed = await latest_fit(self._store, fits)
        return CachedModel(fits, policy, learning, packed, self.clock)
