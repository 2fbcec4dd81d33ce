"""A bid's path up to the ledger: the policy's proposals, and what the ledger is foreseen to make of them."""

from collections.abc import Mapping, Sequence

from autobid.engine.cache.campaign import CachedCampaign
from autobid.policies.base import NOT_WORTH_IT, Plan, Proposal
from autobid.schema.auction import Answer
from autobid.schema.opportunity import Opportunity
from autobid.store.ledger.campaigns import Campaigns
from autobid.store.redis.connection import Store

LEAST_BID = 0.01  # of the fair price, on an exchange


def plan(batch: Mapping[CachedCampaign, Sequence[Opportunity]], is_dry_run: bool = False) -> list[Plan]:
    """Plan for campaigns that share a model."""
    requests = [cached.plan_request(opportunities, is_dry_run) for cached, opportunities in batch.items()]
    plans: list[Plan] = type(requests[0].policy).plans(requests)
    for cached, request, its_plan in zip(batch, requests, plans, strict=True):
        if not is_dry_run:
            cached.remember(request, its_plan)
        if cached.config.openrtb:
            for place, proposal in enumerate(its_plan.proposals):
                its_plan.proposals[place] = _for_exchange(cached, request.opportunities[place], proposal)
    return plans


async def rehearse(
    store: Store, cached: CachedCampaign, opportunity: Opportunity, ignores_pause: bool = False
) -> tuple[Plan, Proposal]:
    """Return the policy's plan and what the ledger would make of it now, and leave no trace."""
    user, places_taken = opportunity.impression.user, None
    if user and cached.config.frequency_cap:
        places_taken = await Campaigns(store).places_taken(cached.stored, user)
    (its_plan,) = plan({cached: [opportunity]}, is_dry_run=True)
    return its_plan, foresee(cached, opportunity, its_plan, places_taken, ignores_pause)


async def dry_run(store: Store, cached: CachedCampaign, opportunity: Opportunity) -> Answer:
    _, proposal = await rehearse(store, cached, opportunity)
    return {
        "auction_id": opportunity.auction_id,
        "bid": proposal.bid,
        "win_probability": proposal.win_probability,
        "reason": proposal.reason,
    }


def would_bid(cached: CachedCampaign, opportunity: Opportunity) -> bool:
    """Foresee it without asking the store, and so as if its user were new."""
    (its_plan,) = plan({cached: [opportunity]}, is_dry_run=True)
    return foresee(cached, opportunity, its_plan, 0 if opportunity.impression.user else None).bid is not None


def foresee(
    cached: CachedCampaign,
    opportunity: Opportunity,
    its_plan: Plan,
    places_taken: int | None,
    ignores_pause: bool = False,
) -> Proposal:
    """Return what the ledger would make of a plan, by the books as this worker last saw them."""
    now, proposal = cached.now(), its_plan.proposals[0] if its_plan.proposals else NOT_WORTH_IT
    if reason := cached.why_stopped(now, ignores_pause):
        return Proposal(None, reason=reason)
    if cached.is_capped(places_taken):
        return Proposal(None, reason="frequency_cap")
    headroom = cached.policy.headroom(cached.balances(now))
    fair = opportunity.value * cached.fair_per_value
    if proposal.bid is None:
        return Proposal(None, reason=headroom.objection(0, fair) or proposal.reason)
    bids = (proposal.bid, proposal.win_probability), (proposal.fallback, proposal.fallback_probability)
    for bid, chance in bids:
        if bid is not None:
            reason = "not_worth_it" if bid > cached.config.max_bid else headroom.objection(bid, fair)
            if not reason:
                return Proposal(bid, chance)
    return Proposal(None, reason=reason)


def _for_exchange(cached: CachedCampaign, opportunity: Opportunity, proposal: Proposal) -> Proposal:
    """An exchange takes no bid of 0. With no bid in its place, the model would never learn that it loses."""
    impression = opportunity.impression
    if not impression.is_on_exchange or proposal.bid is None:
        return proposal
    if impression.is_fixed_price:
        proposal = Proposal(impression.floor, proposal.win_probability)
    elif proposal.bid == 0 or proposal.fallback == 0:
        fair = min(opportunity.value * cached.fair_per_value, cached.config.max_bid)
        least = float(f"{fair * LEAST_BID:.1g}")
        proposal = proposal._replace(bid=proposal.bid or least, fallback=proposal.fallback or least or None)
    return proposal if proposal.bid else NOT_WORTH_IT
