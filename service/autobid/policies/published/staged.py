"""Algorithm 2: stages that double, each a fresh Algorithm 1 on an optimistic estimate of prices."""

import math
from typing import Any

import numpy as np

from autobid.arrays import Arrays, FloatArray
from autobid.policies.base import Curve, Fit, Plan, PlanRequest, SinceLastFit, TrainingData
from autobid.policies.published.dual_descent import DualDescent, Published
from autobid.prices.observations import Outcomes
from autobid.schema.campaign import CampaignConfig
from autobid.schema.opportunity import Labels

MOST_PRICES = 8_192  # the histogram is exact up to this many distinct prices
TIE_BREAK = 1e-6  # how far above a lost tie the price to beat is taken to be, as a share of it


class Staged(Published):
    def __init__(self, config: CampaignConfig, model: Arrays) -> None:
        super().__init__(config, model)
        self._model = model or {"stage": np.array(1), "bids": np.zeros(1), "win_rate": np.ones(1)}
        self._stage = int(self._model["stage"])
        self._last_turn: int = 2**self._stage - 1
        length = 2 ** (self._stage - 1)
        self._descent = DualDescent(config, self._model["bids"], self._model["win_rate"], length)

    def propose(self, request: PlanRequest[Any]) -> Plan:
        in_this_stage = request.opportunities[: self._last_turn - request.balances.turns]
        return self._descent.plan(request._replace(opportunities=in_this_stage), self._stage)

    def curve(self, value: float | None, floor: float, labels: Labels) -> Curve:
        return self._descent.curve

    def is_due(self, since: SinceLastFit) -> bool:
        return since.turns >= self._last_turn

    def learn(self, model: Arrays, state: Arrays, data: TrainingData, rng: np.random.Generator) -> Fit:
        state = self._counted(state, self._prices_to_beat(data.observations.outcomes))
        if data.turns < self._last_turn:
            return Fit(self._model, state)
        prices, counts = state["prices"], state["counts"]
        seen = counts.sum()
        win_rate = np.cumsum(counts) / seen + math.log(seen) / math.sqrt(seen) if seen else np.ones(1)
        allowed = prices <= self.config.max_bid
        stage = np.array(self.stage(self.config, data.turns + 1))
        model = {"stage": stage, "bids": prices[allowed], "win_rate": np.minimum(win_rate, 1)[allowed]}
        return Fit(model, state)

    def _prices_to_beat(self, outcomes: Outcomes) -> FloatArray:
        price, bid = outcomes.competing_bid, outcomes.bid
        lost_tie = ~outcomes.won & (price <= bid)
        price = np.where(lost_tie, bid + TIE_BREAK * np.maximum(bid, TIE_BREAK * self.config.max_bid), price)
        price = np.where(price > self.config.max_bid, np.inf, price)
        return np.asarray(price[~np.isnan(price) & ~outcomes.revised])

    @staticmethod
    def _counted(state: Arrays, new: FloatArray) -> Arrays:
        """The histogram with `new` added. It always has the price 0, which is always a candidate bid."""
        prices, place = np.unique(np.append(state.get("prices", 0.0), new), return_inverse=True)
        counts = np.bincount(place, np.append(state.get("counts", 0.0), np.ones(len(new))))
        if len(prices) > MOST_PRICES:
            # Bins of equal mass, each under its highest price; a heavy price always ends its bin.
            below = np.cumsum(counts)
            share = below // (below[-1] / (MOST_PRICES // 2))
            keep = np.diff(share, prepend=-1) > 0
            keep[-2:] = True
            prices, counts = prices[keep], np.diff(below[keep], prepend=0)
        return {"prices": prices, "counts": counts}
