"""The Lagrange multiplier and pacing: solved from the books as they stand."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from autobid.policies.adaptive import hold_prices
from autobid.policies.adaptive.demand import Demand
from autobid.policies.adaptive.expected_outcomes import LEAST_STEP
from autobid.policies.adaptive.learning import Model
from autobid.policies.adaptive.shading import HoldPrices
from autobid.policies.base import Balances
from autobid.schema.campaign import CampaignConfig, Constraint

LONGEST_PLAN = 200_000  # auctions over which spare slack is spent
LEAST_PAID = 0.25  # of what is bid. Near the end, the price of holds keeps long shots out
LOST_SHARE = 0.7  # of what bids over the fair price hold. The rest is won, and freed long before a timeout
LOG_JITTER = 500  # auctions. Workers write their logs in turns, which alone makes reports look so late


class Multiplier(NamedTuple):
    """Bid at the `high` multiplier in `share` of the auctions, and at the `low` one in the rest."""

    low: float
    high: float
    share: float
    hold_prices: HoldPrices
    constraint: Constraint
    weight: float  # the sum of the duals, by which a gain becomes a score in units of value / target

    @property
    def mean(self) -> float:
        return self.low + self.share * (self.high - self.low)

    def log_dual(self) -> float:
        """Lambda is 1 / (multiplier - 1), or 0 if the ROI target does not bind."""
        return -math.log(max(self.mean - 1, 1e-3)) if self.constraint == "roi" else -math.inf

    def binding(self, balances: Balances) -> Constraint:
        """It is the holds if they are priced, and take up more of the slack or of a budget than is free."""
        holds_slack = self.constraint == "roi" and 2 * balances.slack_held > balances.slack > 0
        holds_budget = balances.reserved > balances.least_budget_left
        is_held = (self.hold_prices.slack and holds_slack) or (self.hold_prices.budget and holds_budget)
        return "holds" if is_held else self.constraint


class MultiplierSolver:
    """It works on a table of what an auction brings at each multiplier.

    A *place* in that table is the number of a row, or with a fraction, a mix of it and the next.
    """

    def __init__(self, config: CampaignConfig, model: Model) -> None:
        self._config = config
        self._model = model
        self._steered = 1 - model.fair_share  # the share of the auctions in which the multiplier counts
        report_lag = model.prices.shapes.report_lag
        self._report_lag = report_lag if report_lag > LOG_JITTER else 0.0
        self._use(model.expected)

    def solve(self, balances: Balances, asked: int, demand: Demand | None) -> Multiplier:
        """Find the highest multiplier that the target and both budgets allow, for so many auctions."""
        expected = (demand and demand.expected) or self._model.expected
        if expected is not self._expected:
            self._use(expected)
        left = balances.turns_left
        held_for = balances.pending / max(balances.bid_rate, 0.02)  # in auctions, by Little's law
        report_lag = 0.0 if demand else self._report_lag  # a portfolio's lag is not its member's
        open_bids = max(report_lag, held_for + asked)
        is_silent = held_for > 2 * max(report_lag, LOG_JITTER)

        place: float = self._even
        binding: Constraint = "none"
        slack_price = budget_price = 0.0
        if self._config.goal == "value":
            place = self._for_roi(balances, left, open_bids, LOST_SHARE if is_silent else 1)
            if place < self._last:
                binding = "roi"
                slack_price = hold_prices.of_slack(
                    held_for, balances.turns, min(left, LONGEST_PLAN + 30 * held_for)
                )
        allowance = math.inf
        for name, room, auctions in self._paced_budgets(balances, left):
            allowance = min(allowance, self._allowance(room, balances.reserved, auctions, open_bids))
            if (paced := self._for_budget(allowance)) < place:
                place, binding = paced, name
            if binding == name or balances.reserved > room:
                budget_price = hold_prices.of_budget(held_for, auctions, balances.reserved, room)
        return self._at(place, binding, HoldPrices(slack_price, budget_price), allowance)

    def _at(self, place: float, binding: Constraint, prices: HoldPrices, allowance: float) -> Multiplier:
        point = min(int(place), self._last - 1)
        low, high, share = self._multiplier[point], self._multiplier[point + 1], place - point
        mean = low + share * (high - low)
        weight = 1 / max(mean, 1e-9)
        if binding == "roi":
            weight *= (mean / max(mean - 1, LEAST_STEP)) ** self._affordable(point, allowance)
        return Multiplier(low, high, share, prices, binding, weight)

    def _paced_budgets(self, balances: Balances, left: float) -> list[tuple[Constraint, float, float]]:
        """Return what is left of each, and the auctions that it must last for."""
        budgets: list[tuple[Constraint, float, float]] = []
        if self._config.budget is not None and left < math.inf:
            budgets.append(("budget", balances.budget_left, left))
        if self._config.daily_budget is not None:
            today = min(left, balances.turns_left_today)
            budgets.append(("daily_budget", balances.daily_budget_left, today))
        return budgets

    def _use(self, expected: Sequence[Sequence[float]]) -> None:
        self._expected = expected
        self._multiplier, self._slack, self._spend, self._variance = expected[:4]
        self._hold, self._bid, self._spend_at_target = expected[4:7]
        self._even = bisect_left(self._multiplier, 1)  # the row of the multiplier 1
        self._last = len(self._multiplier) - 1
        self._last_inputs, self._last_place = (0.0, 0.0, 0.0), 0.0

    def _for_roi(self, balances: Balances, left: float, open_bids: float, held_share: float) -> float:
        """Steers the free slack like a Bessel bridge: away from 0 until the end, and then to it.

        The multiplier stays at 1 or more. Under that a campaign in debt would stop winning, and stay in debt.
        """
        turns, slack = balances.turns, balances.slack / self._config.target_roi
        span = min(left + open_bids, turns + 2000 if left < math.inf else turns / 4 + 200, LONGEST_PLAN)

        # Rounded, the inputs stay the same from one win to the next, and so does the answer.
        inputs = slack, _rounded(span * self._steered), _rounded(open_bids * held_share * self._steered)
        if inputs != self._last_inputs:
            self._last_inputs, self._last_place = inputs, self._solved(*inputs)
        return self._last_place

    def _solved(self, slack: float, span: float, open_bids: float) -> float:
        def shortfall(point: int) -> float:
            variance = self._variance[point]
            free = max(slack - open_bids * self._hold[point], 0) + 0.5 * math.sqrt(max(variance, 0)) + 1e-300
            return variance / free - free / span - self._slack[point]

        point = math.ceil(self._last_place)  # the answer seldom leaves its gap
        if point > self._even and (spare := -shortfall(point - 1)) > 0 and (short := shortfall(point)) >= 0:
            return point - 1 + spare / (spare + short)
        point = bisect_left(range(self._last + 1), 0.0, self._even, key=shortfall)
        if point == self._even or point > self._last:
            return min(point, self._last)
        spare, short = -shortfall(point - 1), shortfall(point)
        return point - 1 + spare / (spare + short)

    def _allowance(self, room: float, reserved: float, left: float, open_bids: float) -> float:
        """Spreads the budget evenly. Holds crowd out the last bids, so it aims to be done a little early."""
        point = min(max(bisect_right(self._spend, (room + reserved) / max(left, 1)), 1), self._last)
        paid = self._spend[point] / self._bid[point] if self._bid[point] else 1.0  # of each amount bid
        early = min(0.5 * open_bids / max(paid, LEAST_PAID) + 0.002 * left, left / 2)
        return (room + reserved * (1 - paid)) / max(left - early, 1)

    def _affordable(self, point: int, allowance: float) -> float:
        """Where target and budget both bind: how much of the larger share of choices the budget pays for."""
        least, most = self._spend[point], self._spend_at_target[point]
        return 1.0 if allowance >= most or most <= least else max(allowance - least, 0) / (most - least)

    def _for_budget(self, allowance: float) -> float:
        point = max(bisect_right(self._spend, allowance), 1)
        if point > self._last:
            return self._last
        low, high = self._spend[point - 1], self._spend[point]
        return point - 1 + (max(allowance - low, 0) / (high - low) if high > low else 0)


def _rounded(count: float) -> float:
    """Round up to four binary digits."""
    whole = math.ceil(count)
    dropped = max(whole.bit_length() - 4, 0)
    step = 2**dropped
    return float(math.ceil(whole / step) * step)
