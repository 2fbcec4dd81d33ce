"""Algorithm 1 of the paper, which all three published policies run on some price distribution."""

import math
from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from autobid.arrays import FloatArray
from autobid.policies.base import BELOW_FLOOR, NOT_WORTH_IT, Curve, Plan, PlanRequest, Policy, Proposal
from autobid.policies.envelope import envelope
from autobid.schema.campaign import CampaignConfig

LOG_DUAL_BOUND = 30.0


class Published(Policy):
    """Each of these has a model of its own, and plans alone."""

    @classmethod
    def plans(cls, requests: Sequence[PlanRequest[Any]]) -> list[Plan]:
        return [request.policy.propose(request) for request in requests]

    @abstractmethod
    def propose(self, request: PlanRequest[Any]) -> Plan: ...


class DualDescent:
    """Best response to lambda, then a mirror-descent step on the expected gain.

    The policy plans with `bids` and submits the matching one of `submitted`.
    """

    def __init__(
        self,
        config: CampaignConfig,
        bids: FloatArray,
        win_rate: FloatArray,
        horizon: int,
        submitted: FloatArray | None = None,
    ) -> None:
        hull = envelope(bids, win_rate)
        self.curve = Curve(bids if submitted is None else submitted, win_rate)
        self._marginal_cost = hull.marginal_cost.tolist()
        self._win_rate = hull.win_rate.tolist()
        self._payment = hull.payment.tolist()
        self._submitted = [math.nan, *self.curve.bids[hull.choice[1:]].tolist()]  # the first is no bid
        self._step_size = 1 / math.sqrt(horizon) / config.max_bid  # the paper's prices end at 1

    def plan(self, request: PlanRequest[Any], stage: int) -> Plan:
        balances = request.balances
        log_dual = balances.log_dual if balances.stage == stage else 0.0
        proposals = []
        for opportunity in request.opportunities:
            proposal = self._propose(request.fair_price(opportunity), opportunity.impression.floor, log_dual)
            log_dual = min(max(log_dual + proposal.dual_step, -LOG_DUAL_BOUND), LOG_DUAL_BOUND)
            proposals.append(proposal)
        return Plan(proposals, stage)

    def _propose(self, value: float, floor: float, log_dual: float) -> Proposal:
        """`value` is in units of price, as in the paper."""
        vertex = bisect_left(self._marginal_cost, (1 + math.exp(-log_dual)) * value)
        if vertex == 0:
            return NOT_WORTH_IT
        bid, win_rate = self._submitted[vertex], self._win_rate[vertex]
        if bid < floor:
            return BELOW_FLOOR
        gain = value * win_rate - self._payment[vertex]
        return Proposal(bid, win_rate, dual_step=-self._step_size * gain)
