"""Bids, choices, feedback and conversions, over lists: a single bid is a batch of one."""

import secrets
from collections.abc import Awaitable, Callable, Mapping, Sequence

from autobid.engine.admin import Admin
from autobid.engine.cache.caches import Caches
from autobid.engine.cache.clock import Clock, SimulatedClock
from autobid.engine.cache.indexes import AnyIndex, Indexes
from autobid.engine.cache.load import WorkerLoad
from autobid.engine.cache.shortlist import Shortlist
from autobid.engine.choice.chooser import Chooser
from autobid.engine.choice.tally import IdsByBit, Tally
from autobid.engine.learning.trainer import Trainer
from autobid.engine.ledger import conversions
from autobid.engine.ledger.bids import BidCodec
from autobid.engine.ledger.dispatcher import Dispatcher
from autobid.engine.ledger.planning import dry_run, would_bid
from autobid.engine.ledger.queue import LedgerQueue
from autobid.engine.ledger.reports import ReportCodec
from autobid.engine.views.insight import Insight
from autobid.engine.views.statements import Statements
from autobid.engine.views.views import Views
from autobid.schema.auction import (
    Answer,
    BidQuery,
    Choice,
    Chosen,
    Conversion,
    ConversionReceipt,
    Receipt,
    Report,
)
from autobid.schema.errors import Refusal, SettingsChanged
from autobid.schema.opportunity import CampaignVersion, Impression, Opportunity, Outcome, SharedOpportunity
from autobid.store.ledger.campaigns import Campaigns
from autobid.store.redis.connection import Store
from autobid.store.redis.shards import Shards


class Engine:
    """Make it inside the event loop that will use it. A store with a simulated clock ages the caches too."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.load = WorkerLoad()
        self.shards = Shards(store)
        clock = SimulatedClock(store.clock) if store.clock else Clock()
        self._caches = caches = Caches(store, clock, self.load)
        self._trainer = trainer = Trainer(caches)
        self._bids = Dispatcher(LedgerQueue(store, caches, BidCodec(trainer)), caches, trainer)
        self._reports = Dispatcher(LedgerQueue(store, caches, ReportCodec(trainer)), caches, trainer)
        self._tally = Tally(Campaigns(store))
        self._chooser = Chooser(store, caches, self._bids, trainer, self._tally)
        self.admin = Admin(store, caches, trainer)
        self.views = Views(store, self.shards, trainer, self._tally.flush_if_small)
        self.statements = Statements(store)
        self.insight = Insight(store, trainer)

    # As callers send them

    def bid(self, queries: Sequence[BidQuery]) -> Awaitable[list[Answer | Refusal]]:
        return self.place([_opportunity(query) for query in queries])

    def choose(self, choices: Sequence[Choice]) -> Awaitable[list[Chosen | Refusal]]:
        return self.decide([SharedOpportunity.of(choice) for choice in choices])

    def feedback(self, reports: Sequence[Report]) -> Awaitable[list[Receipt | Refusal]]:
        return self.settle([Outcome.of(report) for report in reports])

    def convert(self, items: Sequence[Conversion]) -> Awaitable[list[ConversionReceipt | Refusal]]:
        return conversions.convert(self._store, items)

    # The one way to the ledger. A dry run takes the same way, and stops before it.

    def place(
        self, opportunities: Sequence[Opportunity], is_dry_run: bool = False
    ) -> Awaitable[list[Answer | Refusal]]:
        return self._dry_runs(opportunities) if is_dry_run else self._bids.send(opportunities)

    def decide(
        self, choices: Sequence[SharedOpportunity], is_dry_run: bool = False
    ) -> Awaitable[list[Chosen | Refusal]]:
        return self._chooser.choose(choices, is_dry_run)

    def settle(self, outcomes: Sequence[Outcome]) -> Awaitable[list[Receipt | Refusal]]:
        return self._reports.send(outcomes)

    # For an exchange's requests and notices

    def new_indexes(self, new_index: Callable[[], AnyIndex]) -> Indexes[AnyIndex]:
        """Return a cache that keeps such indexes in step with campaigns and portfolios."""
        return Indexes(self._store, self.shards, self._caches, new_index)

    def new_shortlist(self) -> Shortlist:
        return Shortlist(self._caches.campaigns)

    async def version(self, campaign_id: str, fresh: bool = False) -> CampaignVersion:
        """Return this worker's copy of the settings, which may be stale unless it is read afresh."""
        cached = await (self._caches.fresh_campaign if fresh else self._caches.campaigns.get)(campaign_id)
        return cached.version

    def would_bid(self, opportunity: Opportunity) -> bool | None:
        """Foresee it without waiting. Return None for a campaign that this worker has yet to load."""
        cached = self._caches.campaigns.peek(opportunity.campaign_id)
        return would_bid(cached, opportunity) if cached else None

    async def count_filtered(self, campaign: CampaignVersion, counts: Mapping[str, int]) -> None:
        """Count impressions that these settings left out. Raise SettingsChanged if they are stale."""
        if not await Campaigns(self._store).count({campaign.id: counts}, campaign.stamp):
            raise SettingsChanged

    def tally_filtered(self, ids: IdsByBit, sets_by_reason: Mapping[str, int]) -> None:
        """Count one impression for many campaigns. The counts reach the store later."""
        self._tally.add_sets(ids, sets_by_reason)

    async def aclose(self) -> None:
        await self._chooser.close()
        await self._bids.queue.close()
        await self._reports.queue.close()
        await self._tally.flush()
        await self.shards.close()
        await self._caches.close()
        await self._trainer.close()
        await self._store.close()

    async def _dry_runs(self, opportunities: Sequence[Opportunity]) -> list[Answer | Refusal]:
        return [
            await dry_run(self._store, await self._caches.campaigns.get(one.campaign_id), one)
            for one in opportunities
        ]


def _opportunity(query: BidQuery) -> Opportunity:
    auction_id = query.get("auction_id") or secrets.token_hex(16)
    return Opportunity(query["campaign_id"], auction_id, query["value"], Impression.of(query))
