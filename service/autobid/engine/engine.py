"""Bids, feedback and campaigns, over lists: a single bid is a batch of one."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from functools import partial
from itertools import repeat, starmap
from operator import itemgetter
from typing import cast

from autobid import limits
from autobid.auction import (
    Answer,
    Ask,
    Choice,
    Chosen,
    Conversion,
    ConversionReceipt,
    Example,
    Features,
    Receipt,
    Report,
)
from autobid.campaign import CampaignConfig, CampaignState
from autobid.changes import Change
from autobid.engine.batcher import Batcher
from autobid.engine.bidding import Bidding, affords, rehearsal
from autobid.engine.cached_campaign import CachedCampaign
from autobid.engine.cached_portfolio import CachedPortfolio
from autobid.engine.campaign_cache import CampaignCache
from autobid.engine.candidates import Candidates
from autobid.engine.choosing import Chooser
from autobid.engine.contest import Contest, Entrants
from autobid.engine.converting import convert
from autobid.engine.dispatcher import Dispatcher, Results
from autobid.engine.landscape import Landscape, landscape
from autobid.engine.listing import page_of_ids
from autobid.engine.load import Load
from autobid.engine.portfolios import PortfolioAdmin
from autobid.engine.settling import Settling
from autobid.engine.state import state_of
from autobid.engine.statements import Statements
from autobid.engine.tally import Tally
from autobid.engine.trainer import Trainer
from autobid.engine.warm_start import warm_start
from autobid.errors import Refusal, SettingsChanged, StoreUnavailable
from autobid.policies import POLICIES
from autobid.store.campaigns import Campaigns, Stored
from autobid.store.connection import Store
from autobid.store.layout import INDEX_KEY, campaign_key
from autobid.store.shards import Shards

READ_TOGETHER = 50  # campaigns; few enough that bids get their turn in between
_ID, _VALUE = itemgetter("campaign_id"), itemgetter("value")


class Engine:
    """Make it inside the event loop that will use it."""

    def __init__(self, store: Store, load: Load | None = None) -> None:
        self._store, self._campaigns, self.shards = store, Campaigns(store), Shards(store)
        self.portfolios = PortfolioAdmin(store, self.shards)
        self.statements = Statements(store)
        self._trainer = trainer = Trainer(load or Load())
        self._cache = cache = CampaignCache(store, trainer)
        self._bids: Dispatcher[Ask, Answer] = Dispatcher(
            Batcher(store, Bidding(trainer)), cache, trainer, CachedCampaign.can_bid
        )
        self._reports: Dispatcher[Report, Receipt] = Dispatcher(
            Batcher(store, Settling(trainer)), cache, trainer, CachedCampaign.can_settle
        )
        self._candidates = Candidates(cache, self._bids.batcher, trainer.load)
        self.tally = Tally(self._campaigns)
        self.chooser = Chooser(store, self._candidates, self._bids, trainer, self.tally)

    def bid(self, asks: Sequence[Ask]) -> Results[Answer]:
        for ask in asks:
            if not ask.get("auction_id"):  # before the first try, so that a replay finds it
                ask["auction_id"] = secrets.token_hex(16)
        return self._bids.send(asks)

    async def choose(self, choices: Sequence[Choice]) -> list[Chosen | Refusal]:
        contests = [Contest(choice.get("auction_id"), _entrants(choice)) for choice in choices]
        await self.chooser.decide(contests)
        return cast(list[Chosen | Refusal], [contest.result for contest in contests])

    async def rehearse(self, asks: Sequence[Ask]) -> list[Answer]:
        """The answers, with no trace in the store."""
        return [
            rehearsal(await self._cache.prepare(ask["campaign_id"], CachedCampaign.can_settle), ask)
            for ask in asks
        ]

    def affords(self, campaign: Stored, ask: Ask) -> bool:
        """Of a campaign that this worker has yet to load: whether the floor is under the fair price."""
        cached = self._cache.get(campaign.id)
        return (
            affords(cached, ask)
            if cached
            else (ask.get("floor") or 0) * campaign.config.target_roi <= ask["value"]
        )

    async def count_skips(self, campaign: Stored, counts: Mapping[str, int]) -> None:
        if not await self._campaigns.count({campaign.id: counts}, campaign.terms.stamp):
            raise SettingsChanged

    async def members(self, portfolio_id: str) -> tuple[list[Stored], bool]:
        """In the order of their ids, and whether no dead shard's are missing."""
        found: list[Stored] = []
        after, misses = None, self.shards.misses
        while ids := await self.portfolios.members(portfolio_id, after, READ_TOGETHER):
            found, after = found + await self._read(ids, portfolio_id), ids[-1]
        return found, self.shards.misses == misses

    async def stored(self, campaign_id: str, fresh: bool = False) -> Stored:
        """This worker's copy, which may be stale unless it is read afresh."""
        if fresh:
            await self._cache.load(campaign_id)
        return (await self._cache.prepare(campaign_id, CachedCampaign.can_settle)).stored

    def feedback(self, reports: Sequence[Report]) -> Results[Receipt]:
        return self._reports.send(reports)

    async def convert(self, items: Sequence[Conversion]) -> list[ConversionReceipt | Refusal]:
        groups: dict[str, list[Conversion]] = {}
        for item in items:
            groups.setdefault(item["campaign_id"], []).append(item)

        async def one(campaign_id: str, theirs: list[Conversion]) -> Iterator[ConversionReceipt | Refusal]:
            try:
                return iter(
                    await convert(self._store, await self._campaigns.read(campaign_id, patient=False), theirs)
                )
            except Refusal as refusal:
                return repeat(refusal)

        results = dict(zip(groups, await asyncio.gather(*starmap(one, groups.items())), strict=True))
        return [next(results[item["campaign_id"]]) for item in items]

    async def create(self, campaign_id: str, config: CampaignConfig) -> bool:
        """False if it exists already, with the same settings."""
        async with self.portfolios.membership(campaign_id, None, config):
            is_new = await self._campaigns.create(campaign_id, config, POLICIES[config.policy].guarded)
        self._candidates.expect(campaign_id)
        return is_new

    async def warm_start(self, campaign_id: str, examples: Sequence[Example]) -> None:
        """Returns once the model has learned from them. The books stay as they are."""
        await warm_start(self._trainer, await self._cache.current(campaign_id), examples)

    async def warm_start_portfolio(self, portfolio_id: str, examples: Sequence[Example]) -> None:
        portfolio = await self._current_portfolio(portfolio_id)
        highest = max((one.get("competing_bid") or one.get("bid") or 0 for one in examples), default=0)
        fitted = portfolio.model.loaded and portfolio.model.loaded.prices.shapes.bids[-1]
        portfolio.allow_for(max(highest, fitted or 0, limits.MAX_BID[0]), portfolio.config.feedback_timeout_s)
        await warm_start(self._trainer, portfolio, examples)

    async def change(self, campaign_id: str, change: Change) -> None:
        while True:
            stored = await self._campaigns.read(campaign_id)
            config = change.applied_to(stored.config)
            async with self.portfolios.membership(campaign_id, stored.config, config):
                if await self._campaigns.amend(stored, config):
                    await self.portfolios.move_learning(stored, config.portfolio)
                    return self._cache.expire(campaign_id)

    async def delete(self, campaign_id: str) -> None:
        (found,) = await self._campaigns.read_many([campaign_id], 1)
        async with self.portfolios.membership(
            campaign_id, found.config if isinstance(found, Stored) else None, None
        ):
            await self._campaigns.delete(campaign_id)
        self._cache.drop(campaign_id)

    async def state(self, campaign_id: str) -> CampaignState:
        await self.tally.flush_if_small()
        return state_of(await self._campaigns.read(campaign_id))

    async def landscape(
        self,
        campaign_id: str,
        value: float | None,
        floor: float,
        segment: str | None,
        features: Features | None = None,
    ) -> Landscape:
        return landscape(
            (await self._cache.current(campaign_id)).policy, value, floor, segment, features or {}
        )

    async def portfolio_landscape(
        self, portfolio_id: str, value: float | None, floor: float, segment: str | None, features: Features
    ) -> Landscape:
        return landscape(
            (await self._current_portfolio(portfolio_id)).policy, value, floor, segment, features
        )

    async def page(
        self, after: str | None, limit: int, portfolio: str | None = None, search: str = ""
    ) -> tuple[list[CampaignState], str | None]:
        """Campaigns in the order of their ids, and where to go on from. Dead shards' are left out."""
        if portfolio:
            await self.portfolios.read(portfolio)
            listed = partial(self.portfolios.members, portfolio)
        else:
            listed = partial(self.shards.ids, INDEX_KEY, campaign_key, self._campaigns.ids)
        shown, last = await page_of_ids(listed, after, limit, search)
        states: list[CampaignState] = []
        for start in range(0, len(shown), READ_TOGETHER):
            states += map(state_of, await self._read(shown[start : start + READ_TOGETHER], portfolio))
        return states, last

    async def pages(self) -> AsyncIterator[list[CampaignState]]:
        """Every campaign, a few at a time. Reading a campaign also expires what is due in it."""
        after: str | None = ""
        while after is not None:
            states, after = await self.page(after, READ_TOGETHER)
            yield states

    async def sweep(self, pause: float) -> None:
        """Frees the memory of campaigns that get no calls. Any number of workers may do so at once."""
        self._cache.drop_idle()
        after = None
        while ids := await self._campaigns.ids(after, READ_TOGETHER):
            after = ids[-1]
            while ids:
                ids = await self._campaigns.expire(ids)
                await asyncio.sleep(pause / 20 if ids else pause)

    async def aclose(self) -> None:
        await self.chooser.close()
        await self.tally.flush()
        await self.shards.close()
        await self._cache.close()
        await self._trainer.close()
        await self._store.close()

    async def _read(self, ids: Sequence[str], portfolio: str | None) -> list[Stored]:
        found = await self.shards.read(campaign_key, self._campaigns.read_many, ids)
        self.shards.misses += any(isinstance(one, StoreUnavailable) for one in found)
        wanted = (
            one for one in found if isinstance(one, Stored) and portfolio in (None, one.config.portfolio)
        )
        return sorted(wanted, key=lambda stored: stored.id)

    async def _current_portfolio(self, portfolio_id: str) -> CachedPortfolio:
        portfolio = await self._cache.portfolio(portfolio_id, fresh=True)
        while portfolio.model.must_sync and not portfolio.model.is_gone:
            await self._trainer.catch_up(portfolio)
        return portfolio


def _entrants(choice: Choice) -> Entrants:
    candidates = choice["candidates"]
    return Entrants(list(map(_ID, candidates)), list(map(_VALUE, candidates)), [choice] * len(candidates))
