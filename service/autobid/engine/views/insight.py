"""Explanations and forecasts, from a campaign's present settings, books and model."""

import asyncio
from collections.abc import Sequence

from autobid.engine.learning.trainer import Trainer
from autobid.engine.ledger.planning import rehearse
from autobid.engine.views.explanation import explanation_of
from autobid.engine.views.forecast import Forecaster, frontier_of
from autobid.schema.insight import Explanation, Forecast, WhatIf
from autobid.schema.opportunity import Opportunity
from autobid.store.redis.connection import Store


class Insight:
    def __init__(self, store: Store, trainer: Trainer) -> None:
        self._store = store
        self._trainer = trainer
        self._one_forecast = asyncio.Lock()  # so that many of them take no more from bids than one

    async def explain(self, campaign_id: str, opportunities: Sequence[Opportunity]) -> list[Explanation]:
        """Each is explained as if it came alone."""
        cached, explanations = await self._trainer.current_campaign(campaign_id), []
        for opportunity in opportunities:
            plan, outcome = await rehearse(self._store, cached, opportunity, ignores_pause=True)
            explanations.append(explanation_of(cached, opportunity, plan, outcome))
            await asyncio.sleep(0)
        return explanations

    async def forecast(self, campaign_id: str, what_if: WhatIf) -> Forecast:
        cached = await self._trainer.current_campaign(campaign_id)
        async with self._one_forecast:
            frontier = await frontier_of(cached)
        return Forecaster(cached, frontier, what_if).forecast()
