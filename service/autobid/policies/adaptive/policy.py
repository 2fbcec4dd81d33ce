"""The default policy as the engine sees it: when it learns, and the steps by which it plans bids."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from autobid.arrays import Arrays
from autobid.policies.adaptive import learning
from autobid.policies.adaptive.demand import AT_ONCE, SampledAuction
from autobid.policies.adaptive.multiplier import Multiplier, MultiplierSolver
from autobid.policies.adaptive.opening import opening_plan
from autobid.policies.adaptive.proposals import best_plans
from autobid.policies.base import NO_CURVE, Curve, Fit, Plan, PlanRequest, Policy, SinceLastFit, TrainingData
from autobid.prices.features import codes_of
from autobid.schema.campaign import CampaignConfig
from autobid.schema.opportunity import Labels

SOONEST, LATEST, GROWTH = 16, 1_000, 1 / 8  # auctions between refits: a share of all so far, within bounds
OLD_LATEST, OLD_GROWTH = 3_000, 1 / 100  # the same for an old model, where a refit changes little
LATEST_S = 300


class Adaptive(Policy):
    guarded = True
    sequential = False
    load = staticmethod(learning.load)

    def __init__(self, config: CampaignConfig, model: learning.Model | None) -> None:
        super().__init__(config, model)
        self.model = model
        if model:
            self.solver = MultiplierSolver(config, model)
            self.sampling = model.prices.shapes.sampling
            self.rhythm = model.rhythm

    def is_due(self, since: SinceLastFit) -> bool:
        read, unread = since.auctions_read, since.auctions_unread
        # With a seed, the model must not depend on how fast the calls come.
        is_stale = since.model_age_s >= LATEST_S and self.config.seed is None
        enough = max(SOONEST, min(read * GROWTH, LATEST), min(read * OLD_GROWTH, OLD_LATEST))
        if unread >= enough:
            return since.has_news or is_stale
        return unread > 0 and is_stale

    def learn(self, model: Arrays, state: Arrays, data: TrainingData, rng: np.random.Generator) -> Fit:
        return learning.learn(model, state, data, rng, self.config.target_roi)

    @classmethod
    def plans(cls, requests: Sequence[PlanRequest[Any]]) -> list[Plan]:
        model: learning.Model | None = requests[0].policy.model
        if not model:
            return [opening_plan(request) for request in requests]
        multipliers = [_multiplier(model, request) for request in requests]
        for request, multiplier in zip(requests, multipliers, strict=True):
            if request.demand and not request.is_dry_run:
                _sample_demand(model, request, multiplier)
        return best_plans(model, requests, multipliers)

    def curve(self, value: float | None, floor: float, labels: Labels) -> Curve:
        if not self.model:
            return NO_CURVE
        prices, target = self.model.prices, self.config.target_roi
        if value is None:
            value = float(f"{prices.shapes.usual_fair * target:.2g}")
        codes = codes_of([labels], prices.names)
        curves = prices.predict(np.array([value / target]), np.array([floor]), codes, np.zeros(1))
        bids, chance = curves.bids[0], curves.chance[0].astype(float)
        allowed = (bids <= self.config.max_bid) & (np.diff(bids, prepend=-1) > 0)
        return Curve(bids[allowed], chance[allowed], value, prices.effects())


def _multiplier(model: learning.Model, request: PlanRequest[Adaptive]) -> Multiplier:
    demand, opportunities = request.demand, request.opportunities
    if demand and demand.is_guess and not request.is_dry_run:
        fair_prices = [request.fair_price(one) for one in opportunities[:AT_ONCE]]
        demand.guess(model.expected, model.mean_log_fair, fair_prices)
    recent: Multiplier | None = request.recent_multiplier
    return recent or request.policy.solver.solve(request.balances, len(opportunities), demand)


def _sample_demand(model: learning.Model, request: PlanRequest[Adaptive], multiplier: Multiplier) -> None:
    """Sample a member's own auctions. Those of a choice were sampled beside their rivals."""
    demand, max_bid = request.demand, request.policy.config.max_bid
    for opportunity in request.opportunities:
        if opportunity.is_chosen or not demand.wants_sample():
            continue
        fair, impression = request.fair_price(opportunity), opportunity.impression
        demand.is_candidate = False
        demand.learn_scale(fair, model.mean_log_fair)
        predictor, rival_score = fair * demand.to_common_scale, 0.0
        sample = SampledAuction(
            fair, predictor, impression.floor, rival_score, max_bid, *multiplier.hold_prices
        )
        demand.peers.observe(model.prices, demand, sample, impression.labels)
