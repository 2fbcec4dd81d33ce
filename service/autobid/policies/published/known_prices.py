"""Algorithm 1: the price distribution is given."""

from typing import Any

import numpy as np

from autobid.arrays import Arrays
from autobid.policies.base import Curve, Fit, Plan, PlanRequest, SinceLastFit, TrainingData
from autobid.policies.published.dual_descent import DualDescent, Published
from autobid.schema.campaign import CampaignConfig
from autobid.schema.opportunity import Labels


class KnownPrices(Published):
    learns = False

    def __init__(self, config: CampaignConfig, model: Arrays) -> None:
        super().__init__(config, model)
        assert config.horizon and config.price_distribution
        prices, probability = np.array(config.price_distribution).T
        bids, place = np.unique(prices, return_inverse=True)
        win_rate = np.minimum(np.cumsum(np.bincount(place, probability)), 1)
        allowed = bids <= config.max_bid
        self._descent = DualDescent(config, bids[allowed], win_rate[allowed], config.horizon)

    def propose(self, request: PlanRequest[Any]) -> Plan:
        return self._descent.plan(request, stage=1)

    def learn(self, model: Arrays, state: Arrays, data: TrainingData, rng: np.random.Generator) -> Fit:
        return Fit({}, {})

    def curve(self, value: float | None, floor: float, labels: Labels) -> Curve:
        return self._descent.curve

    def is_due(self, since: SinceLastFit) -> bool:
        return False

    @classmethod
    def stage(cls, config: CampaignConfig, turns: int) -> int:
        return 1
