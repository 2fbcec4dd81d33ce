"""Algorithm 3: try each bid of a grid, then run Algorithm 1 on the win rates found."""

import math
from typing import Any

import numpy as np

from autobid.arrays import Arrays, FloatArray
from autobid.policies.base import (
    BELOW_FLOOR,
    NO_CURVE,
    Curve,
    Fit,
    Plan,
    PlanRequest,
    Proposal,
    SinceLastFit,
    TrainingData,
)
from autobid.policies.published.dual_descent import DualDescent, Published
from autobid.schema.campaign import CampaignConfig
from autobid.schema.opportunity import Labels

AWAITED = 50_000  # of the last trials, whose reports may come after the commit


def _grid_size(horizon: int) -> tuple[int, int]:
    """The paper's K and M: how many bids to try, and how often each."""
    repeats = math.isqrt(horizon - 1) + 1
    return math.isqrt(repeats - 1) + 1, repeats


class ExploreCommit(Published):
    def __init__(self, config: CampaignConfig, model: Arrays) -> None:
        super().__init__(config, model)
        assert config.horizon
        self._horizon = config.horizon
        self._levels, self._repeats = _grid_size(config.horizon)
        self._trials = self._levels * self._repeats
        self._grid = np.minimum(np.arange(self._levels + 1) * config.max_bid / self._levels, config.max_bid)
        self._descent = None
        if model:
            rest = max(config.horizon - self._trials, 1)
            self._descent = DualDescent(config, self._grid[:-1], model["win_rate"][1:], rest, self._grid[1:])

    def propose(self, request: PlanRequest[Any]) -> Plan:
        if self._descent:
            return self._descent.plan(request, stage=2)
        proposals = []
        for turn, opportunity in zip(
            range(request.balances.turns, self._trials), request.opportunities, strict=False
        ):
            bid = float(self._grid[turn // self._repeats])
            guess = bid / self.config.max_bid  # nothing is known yet: take prices as uniform
            proposals.append(BELOW_FLOOR if bid < opportunity.impression.floor else Proposal(bid, guess))
        return Plan(proposals, stage=1, binding="none")

    def curve(self, value: float | None, floor: float, labels: Labels) -> Curve:
        return self._descent.curve if self._descent else NO_CURVE

    def is_due(self, since: SinceLastFit) -> bool:
        return self._descent is None and since.turns >= self._trials

    def learn(self, model: Arrays, state: Arrays, data: TrainingData, rng: np.random.Generator) -> Fit:
        auctions, outcomes = data.observations.auctions, data.observations.outcomes
        tried, won = (state.get(name, np.array(0)) for name in ("tried", "won"))
        trials, wins = state.get("trials", np.zeros(0, np.uint32)), outcomes.won
        if self._descent is None:
            tried = tried + self._by_level(auctions.bid[~np.isnan(auctions.bid)])
            trials = np.append(trials, auctions.key)[-AWAITED:]
        else:  # a trial's report counts even after the commit
            wins = wins & np.isin(outcomes.key, trials)
        won = won + self._by_level(outcomes.bid[wins])
        state = {"tried": tried, "won": won, "trials": trials}
        if data.turns < self._trials:
            return Fit({}, state)
        estimate = np.append(np.maximum.accumulate(won / np.maximum(tried, 1)), 1)
        optimism = math.sqrt(math.log(self._horizon) / (2 * self._repeats))
        return Fit({"win_rate": np.minimum(estimate + optimism, 1)}, state)

    def _by_level(self, bids: FloatArray) -> FloatArray:
        level = np.rint(bids / self.config.max_bid * self._levels).astype(int)
        return np.bincount(level, minlength=self._levels)[: self._levels].astype(float)

    @classmethod
    def stage(cls, config: CampaignConfig, turns: int) -> int:
        assert config.horizon
        return 1 if turns <= math.prod(_grid_size(config.horizon)) else 2
