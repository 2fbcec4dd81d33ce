"""Bids before anything is known of prices."""

from typing import Any

from autobid.policies.base import BELOW_FLOOR, NOT_WORTH_IT, Plan, PlanRequest, Proposal
from autobid.policies.headroom import ROUNDING
from autobid.schema.campaign import CampaignConfig

FIRST_SHADING = 0.7  # of the fair price, for a campaign that wants surplus
_SMALL_FLIGHT = 3_000  # auctions
_EVEN_ODDS = 0.5


def opening_plan(request: PlanRequest[Any]) -> Plan:
    config, budget = request.policy.config, request.balances.least_budget_left
    proposals = [
        _opening_bid(config, request.fair_price(one), one.impression.floor, budget)
        for one in request.opportunities
    ]
    return Plan(proposals, stage=1, log_dual=0.0)


def _opening_bid(config: CampaignConfig, fair: float, floor: float, budget: float) -> Proposal:
    """Bid what the auction is worth at the target, which is always safe."""
    if config.goal == "surplus":
        fair = min(max(FIRST_SHADING * fair, floor), fair)
    bid = min(_rounded_down(fair), config.max_bid)
    if bid < floor:
        return BELOW_FLOOR
    if not fair:
        return NOT_WORTH_IT
    # A paced budget must outlast the bids that are made before the first feedback.
    if config.budget is not None and (config.horizon or config.ends_at):
        bid = max(min(bid, 10 * config.budget / (config.horizon or _SMALL_FLIGHT)), floor)
    if config.daily_budget is not None:
        bid = max(min(bid, 10 * config.daily_budget / _SMALL_FLIGHT), floor)
    if floor <= budget < bid:
        return Proposal(bid, _EVEN_ODDS, fallback=budget, fallback_probability=_EVEN_ODDS)
    return Proposal(bid, _EVEN_ODDS)


def _rounded_down(amount: float) -> float:
    nearest = float(f"{amount:.6g}")
    return nearest if nearest <= amount * ROUNDING else float(f"{amount * (1 - 1e-5):.6g}")
