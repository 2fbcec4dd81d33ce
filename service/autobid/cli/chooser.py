"""Simulated traffic for a portfolio."""

import random
from collections.abc import Mapping, Sequence
from typing import Any

from autobid.cli.remote import TIMEOUT_S, RemoteEngine, all_done
from autobid.schema.auction import Answer, BidQuery, Receipt, Report
from autobid.schema.campaign import CampaignConfig
from autobid.schema.errors import Refusal

VALUE_SPREAD = 0.5  # in logs, between the campaigns' values for one auction


class Chooser:
    """Stands in for one campaign with a target of 1, and offers its auctions to a portfolio's campaigns."""

    def __init__(self, service: RemoteEngine, members: Mapping[str, Mapping[str, Any]]) -> None:
        self._service, self._members, self._rng = service, members, random.Random(1)
        self._chosen: dict[str, str] = {}  # by open auction

    async def create(self, portfolio_id: str, config: CampaignConfig, /) -> None:
        await self._service.client.create_portfolio(portfolio_id)
        for campaign_id, settings in self._members.items():
            member = config.model_dump(exclude_unset=True) | dict(settings) | {"portfolio": portfolio_id}
            await self._service.create(campaign_id, CampaignConfig.of(**member))

    async def bid(self, queries: Sequence[BidQuery]) -> list[Answer | Refusal]:
        answers = all_done(await self._service.client.choose_batch(map(self._choice, queries), TIMEOUT_S))
        self._chosen |= {one["auction_id"]: one["campaign_id"] for one in answers if one["campaign_id"]}
        return answers

    async def feedback(self, reports: Sequence[Report]) -> list[Receipt | Refusal]:
        """An auction for which no campaign was chosen takes no report."""
        return await self._service.feedback(
            [
                report | {"campaign_id": campaign_id}
                for report in reports
                if (campaign_id := self._chosen.pop(report["auction_id"], None))
            ]
        )

    def _choice(self, query: BidQuery) -> dict[str, object]:
        candidates = [
            {
                "campaign_id": campaign_id,
                "value": query["value"] * settings["target_roi"] * self._rng.lognormvariate(0, VALUE_SPREAD),
            }
            for campaign_id, settings in self._members.items()
        ]
        auction = {name: given for name, given in query.items() if name not in ("campaign_id", "value")}
        return auction | {"candidates": candidates}
