"""Bids before anything is known of prices."""

import math
from typing import Any

from autobid.policies.base import BELOW_FLOOR, NOT_WORTH_IT, Plan, PlanRequest, Proposal
from autobid.policies.headroom import ROUNDING
from autobid.schema.campaign import CampaignConfig, Constraint

FIRST_SHADING = 0.7  # of the fair price, for a campaign that wants surplus
_SMALL_FLIGHT = 3_000  # auctions
_EVEN_ODDS = 0.5


def opening_plan(request: PlanRequest[Any]) -> Plan:
    config, budget = request.policy.config, request.balances.least_budget_left
    paced_bid, paced_budget = _highest_paced_bid(config)
    proposals = [
        _opening_bid(config, request.fair_price(one), one.impression.floor, paced_bid, budget)
        for one in request.opportunities
    ]
    is_paced = any(proposal.bid == paced_bid for proposal in proposals)
    return Plan(proposals, stage=1, log_dual=0.0, binding=paced_budget if is_paced else "roi")


def _highest_paced_bid(config: CampaignConfig) -> tuple[float, Constraint]:
    """A paced budget must outlast the bids that are made before the first feedback."""
    limits: list[tuple[float, Constraint]] = [(math.inf, "none")]
    if config.budget is not None and (config.horizon or config.ends_at):
        limits.append((10 * config.budget / (config.horizon or _SMALL_FLIGHT), "budget"))
    if config.daily_budget is not None:
        limits.append((10 * config.daily_budget / _SMALL_FLIGHT, "daily_budget"))
    return min(limits)


def _opening_bid(
    config: CampaignConfig, fair: float, floor: float, paced_bid: float, budget: float
) -> Proposal:
    """Bid what the auction is worth at the target, which is always safe."""
    if config.goal == "surplus":
        fair = min(max(FIRST_SHADING * fair, floor), fair)
    bid = min(_rounded_down(fair), config.max_bid)
    if bid < floor:
        return BELOW_FLOOR
    if not fair:
        return NOT_WORTH_IT
    bid = max(min(bid, paced_bid), floor)
    if floor <= budget < bid:
        return Proposal(bid, _EVEN_ODDS, fallback=budget, fallback_probability=_EVEN_ODDS)
    return Proposal(bid, _EVEN_ODDS)


def _rounded_down(amount: float) -> float:
    nearest = float(f"{amount:.6g}")
    return nearest if nearest <= amount * ROUNDING else float(f"{amount * (1 - 1e-5):.6g}")
