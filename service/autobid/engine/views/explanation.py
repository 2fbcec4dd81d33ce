"""Words for what a rehearsed bid came to. Nothing is decided here."""

import math

from autobid.engine.cache.campaign import CachedCampaign
from autobid.engine.views.plan import is_closed_by_schedule, opens_at
from autobid.figures import amount
from autobid.policies.base import Plan, Proposal
from autobid.schema.campaign import Constraint
from autobid.schema.insight import Explanation
from autobid.schema.opportunity import Opportunity

_BECAUSE: dict[Constraint, str] = {
    "roi": "to keep its target",
    "budget": "to make its budget last",
    "daily_budget": "to make today's budget last",
    "holds": "as open bids hold most of what it has",
}
_PAUSED = "The campaign is paused; this is what it would do otherwise."


def explanation_of(
    cached: CachedCampaign, opportunity: Opportunity, plan: Plan, outcome: Proposal
) -> Explanation:
    words = _Words(cached, opportunity, plan)
    sentence = (
        words.of_no_bid(outcome)
        if outcome.bid is None
        else words.of_bid(outcome.bid, outcome.win_probability)
    )
    return Explanation(
        bid=outcome.bid,
        win_probability=round(outcome.win_probability, 4),
        reason=outcome.reason,
        fair_price=float(f"{words.fair:.9g}"),
        multiplier=float(f"{words.multiplier:.4g}"),
        binding=words.binding(outcome),
        explanation=f"{sentence} {_PAUSED}" if cached.config.paused else sentence,
        creative=opportunity.creative,
    )


class _Words:
    def __init__(self, cached: CachedCampaign, opportunity: Opportunity, plan: Plan) -> None:
        self._cached, self._config, self._plan = cached, cached.config, plan
        self._impression = opportunity.impression
        self.fair = opportunity.value * cached.fair_per_value
        self.multiplier = 1.0
        if plan.multiplier:
            self.multiplier = plan.multiplier.mean
        elif self._config.policy != "adaptive":
            self.multiplier += math.exp(-cached.books.log_dual)

    def binding(self, outcome: Proposal) -> Constraint:
        match outcome.reason:
            case "budget_exhausted":
                return self._shorter_budget()
            case "frequency_cap":
                return "frequency_cap"
            case "not_running" if is_closed_by_schedule(self._cached.stored):
                return "schedule"
        return self._plan.binding

    def of_bid(self, bid: float, chance: float) -> str:
        start = f"It would bid {self._price(bid)}"
        if self._config.policy == "adaptive" and not self._plan.multiplier:
            if self._plan.binding != "roi":
                return f"{start}. It has yet to learn prices, and starts low {_BECAUSE[self._plan.binding]}."
            limit = f"value / target, which is {self._price(self.fair)}"
            return f"{start}. It has yet to learn prices, so it bids no more than {limit}."
        if self._impression.is_fixed_price:
            start += ", the deal's fixed price"
        elif bid >= self._config.max_bid:
            start += ", which is its max_bid"
        elif bid and bid <= self._impression.floor:
            start += ", the floor"
        return f"{start}, and win about {chance:.0%} of such auctions. {self._worth()}"

    def of_no_bid(self, outcome: Proposal) -> str:
        match outcome.reason:
            case "not_running":
                return self._closed()
            case "frequency_cap":
                return self._capped()
            case "budget_exhausted":
                return self._spent()
            case "roi_guard":
                return (
                    f"A useful bid is above the fair price of {self._price(self.fair)}, and a win could "
                    f"then take the campaign under its target of {self._config.target_roi:g}. "
                    "It must first win cheaper auctions."
                )
            case "below_floor":
                floor = f"The floor of {self._price(self._impression.floor)}"
                if self._impression.floor > self._config.max_bid:
                    return f"{floor} is above its max_bid of {self._price(self._config.max_bid)}."
                return f"{floor} is more than it would pay. {self._worth()}"
        return f"No bid that is likely to win is worth its price. {self._worth()}"

    def _worth(self) -> str:
        because = _BECAUSE.get(self._plan.binding, "as nothing holds it back")
        worth = f"it counts a win at {self.multiplier:.3g} times that"
        return f"Value / target is {self._price(self.fair)}, and {worth}, {because}."

    def _closed(self) -> str:
        if opens := opens_at(self._cached.stored):
            return f"It does not run now. It opens at {opens.isoformat()}."
        if is_closed_by_schedule(self._cached.stored):
            return "Its schedule has no open hours before its end."
        return "It has ended."

    def _capped(self) -> str:
        cap = self._config.frequency_cap
        assert cap
        if not self._impression.user:
            return "The auction names no user that may be tracked, and its frequency cap skips those."
        most = f"{cap.wins} in {cap.window_s:,.12g} seconds"
        return f"This user's wins and open bids have reached the frequency cap of {most}."

    def _shorter_budget(self) -> Constraint:
        balances = self._cached.balances(self._cached.now())
        return "daily_budget" if balances.daily_budget_left < balances.budget_left else "budget"

    def _spent(self) -> str:
        balances = self._cached.balances(self._cached.now())
        which = self._shorter_budget().replace("_", " ")
        left = f"Its {which} has {amount(max(balances.least_budget_left, 0))} left, which is too little"
        return f"{left}; open bids hold {amount(balances.reserved)}." if balances.reserved else f"{left}."

    def _price(self, per_impression: float) -> str:
        if self._config.openrtb and self._impression.is_on_exchange:
            return f"{amount(1_000 * per_impression)} {self._config.openrtb.currency} CPM"
        return amount(per_impression)
