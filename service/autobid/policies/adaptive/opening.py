"""Bids before anything is known of prices."""

from autobid.auction import Ask
from autobid.campaign import CampaignConfig
from autobid.policies.base import BELOW_FLOOR, NOT_WORTH_IT, Balances, Proposal

FIRST_SHADING = 0.7  # of the fair price, for a campaign that wants surplus
_SMALL_FLIGHT = 3_000  # auctions


def opening_bid(config: CampaignConfig, ask: Ask, balances: Balances) -> Proposal:
    """What the auction is worth at the target, which is always safe."""
    floor, fair = ask.get("floor") or 0.0, ask["value"] / config.target_roi
    if config.goal == "surplus":
        fair = min(max(FIRST_SHADING * fair, floor), fair)
    bid = float(f"{fair:.6g}")
    if bid > fair * (1 + 1e-15):
        bid = float(f"{fair * (1 - 1e-5):.6g}")
    bid = min(bid, config.max_bid)
    if bid < floor:
        return BELOW_FLOOR
    if not fair:
        return NOT_WORTH_IT
    # A paced budget must outlast the bids that are made before the first feedback.
    if config.budget is not None and (config.horizon or config.ends_at):
        bid = max(min(bid, 10 * config.budget / (config.horizon or _SMALL_FLIGHT)), floor)
    if config.daily_budget is not None:
        bid = max(min(bid, 10 * config.daily_budget / _SMALL_FLIGHT), floor)
    room = min(balances.budget_left, balances.daily_budget_left)
    return Proposal(bid, 0.5, room, 0.5) if floor <= room < bid else Proposal(bid, 0.5)
