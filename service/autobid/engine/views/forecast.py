"""What a campaign would buy at another target or budget: its own problem, under other constraints."""

import asyncio
import math
from typing import cast

import numpy as np

from autobid.days import DAY, HOUR, day_at
from autobid.engine.cache.campaign import CachedCampaign
from autobid.engine.views.state import state_of
from autobid.figures import amount
from autobid.policies.adaptive import Adaptive
from autobid.policies.adaptive.frontier import LEAST_AUCTIONS, Frontier, most_known_spend
from autobid.schema import limits
from autobid.schema.campaign import Constraint
from autobid.schema.insight import Expected, Forecast, Scenario, WhatIf
from autobid.store.models import packing

CURVE = 2 ** np.linspace(-1.5, 1.5, 13)  # times the target
LEAST_SAMPLES = 100  # of a member's own auctions
_TOO_FEW = f"It has seen too few auctions in which it could bid; a forecast needs about {LEAST_AUCTIONS:,}."
_UNTRIED = "That takes bids above those that it has tried, and it hears only win or loss."
_NO_RATE = "It has had under an hour of traffic, which says too little of a day, or of a budget over time."
_SO_FAR = "It has had under an hour of traffic, so a day is taken to bring only the auctions so far."
_UNPACED = "The budget is not paced, as there is no horizon and no end: it stops once {} more is spent."


async def frontier_of(cached: CachedCampaign) -> Frontier | str:
    """Return it, or why there is none."""
    config = cached.config
    if config.policy != "adaptive":
        return "Only the adaptive policy keeps the auctions that a forecast needs."
    if not (model := cast(Adaptive, cached.policy).model):
        return _TOO_FEW
    if cached.member:  # its portfolio's window does not tell whose each auction was
        demand = cached.member.demand
        if demand.own.count < LEAST_SAMPLES:
            return _TOO_FEW
        own_spend = state_of(cached.stored).spend_unadjusted / max(cached.turns, 1)
        return Frontier.of_table(
            demand.own_table(), config.target_roi, most_known_spend(model.prices, own_spend)
        )
    pages = (await cached.model.fits.whole_snapshot()).pages
    found = await asyncio.to_thread(
        lambda: Frontier.of_window(model.prices, packing.unpack(b"".join(pages)), config)
    )
    return found or _TOO_FEW


class Forecaster:
    def __init__(self, cached: CachedCampaign, frontier: Frontier | str, what_if: WhatIf) -> None:
        config, now = cached.config, cached.now()
        self._frontier, self._goal = frontier, config.goal
        self._target = what_if.target_roi or config.target_roi
        usual_day = _turns_of_a_usual_day(cached)
        self._knows_a_day = usual_day is not None
        self._turns_a_day = cached.pace.turns_of_last_day(now) if usual_day is None else usual_day

        self._allowances: dict[Constraint, float] = {}  # for each auction
        daily_budget = config.daily_budget if what_if.daily_budget is None else what_if.daily_budget
        if daily_budget is not None and self._turns_a_day:
            self._allowances["daily_budget"] = daily_budget / max(self._turns_a_day, 1)
        self._of_budget = None
        if (budget := config.budget if what_if.budget is None else what_if.budget) is not None:
            left = max(budget - state_of(cached.stored).spend, 0)
            turns_left = cached.balances(now).turns_left
            if turns_left == math.inf:
                self._of_budget = _UNPACED.format(amount(left))
            elif self._knows_a_day or config.horizon:
                self._allowances["budget"] = left / max(turns_left, 1)

    def forecast(self) -> Forecast:
        targets = np.clip(self._target * CURVE, *limits.TARGET_ROI)
        curve = [self._scenario(float(f"{target:.4g}")) for target in targets]
        return Forecast(**dict(self._scenario(self._target)), curve=curve)

    def _scenario(self, target: float) -> Scenario:
        frontier = self._frontier
        if isinstance(frontier, str):
            return Scenario(target_roi=target, note=frontier)
        place = frontier.for_target(target, self._goal)
        binding: Constraint = "roi" if place < frontier.last and self._goal == "value" else "none"
        for name, allowance in self._allowances.items():
            if (paced := frontier.for_spend(allowance)) < place:
                place, binding = paced, name
        wins, spend, value = frontier.at(place)
        if spend > frontier.most_known_spend:
            return Scenario(target_roi=target, note=_UNTRIED)

        def of(auctions: float) -> Expected:
            figures = {"wins": wins, "spend": spend, "value": value}
            return Expected(**{name: float(f"{each * auctions:.4g}") for name, each in figures.items()})

        has_day = self._knows_a_day or binding == "daily_budget"
        of_day = None if self._knows_a_day else _SO_FAR if has_day else _NO_RATE
        return Scenario(
            target_roi=target,
            per_1000_auctions=of(1_000),
            per_day=of(self._turns_a_day) if has_day else None,
            binding=binding,
            note=" ".join(filter(None, [of_day, self._of_budget])) or None,
        )


def _turns_of_a_usual_day(cached: CachedCampaign) -> float | None:
    """Return None with under an hour of traffic."""
    now = cached.now()
    traffic = cached.pace.forecast(now, cached.policy.rhythm)
    if now - traffic.launched_at < HOUR or cached.books.turn_at / 1000 < traffic.launched_at:
        return None
    midnight = day_at(now, cached.config.timezone).end
    days = [traffic.usual(midnight + day * DAY, midnight + (day + 1) * DAY) for day in range(7)]
    return sum(days) / max(sum(turns > 0 for turns in days), 1)
