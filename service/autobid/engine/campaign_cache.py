"""A worker's cache of campaigns, each with its model."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from autobid.engine.cached_campaign import CachedCampaign
from autobid.engine.cached_model import CachedModel
from autobid.engine.trainer import Trainer
from autobid.errors import UnknownCampaign
from autobid.policies import POLICIES
from autobid.store.campaigns import Campaigns, Stored
from autobid.store.connection import Store
from autobid.store.fits import Fits, Gone
from autobid.store.layout import campaign_key

IDLE_S = 600  # a campaign that is not used for this long is dropped


class CampaignCache:
    def __init__(self, store: Store, campaigns: Campaigns, trainer: Trainer) -> None:
        self._store, self._campaigns, self._trainer = store, campaigns, trainer
        self._entries: dict[str, CachedCampaign] = {}
        self._loads: dict[str, asyncio.Task[None]] = {}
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
        if campaign_id not in self._loads:
            task = self._loads[campaign_id] = asyncio.create_task(self._load(campaign_id))
            task.add_done_callback(
                lambda _: task.cancelled() or task.exception()
            )  # those who wait hear of it
        await asyncio.shield(self._loads[campaign_id])

    def drop(self, campaign_id: str) -> None:
        if cached := self._entries.pop(campaign_id, None):
            cached.outdated = True

    def drop_idle(self) -> None:
        oldest = time.monotonic() - IDLE_S
        for campaign_id in [name for name, cached in self._entries.items() if cached.heard_at < oldest]:
            self.drop(campaign_id)

    async def close(self) -> None:
        await asyncio.gather(*self._loads.values(), return_exceptions=True)

    async def _load(self, campaign_id: str) -> None:
        try:
            with suppress(Gone):  # whoever needs the campaign loads it again
                stored = await self._campaigns.read(campaign_id, patient=False)
                self._entries[campaign_id] = CachedCampaign(
                    stored, await self._model(stored), self._store.clock
                )
        except UnknownCampaign:
            self.drop(campaign_id)
            raise
        finally:
            del self._loads[campaign_id]

    async def _model(self, stored: Stored) -> CachedModel:
        known = self._entries.get(stored.id)
        if known and known.stored.secret == stored.secret and not known.model.is_gone:
            known.model.must_sync = True
            return known.model
        fits = Fits(self._store, campaign_key(stored.id), stored.secret)
        learning, model = await fits.latest(known=-1)
        return CachedModel(fits, POLICIES[stored.config.policy], learning, model or b"")
