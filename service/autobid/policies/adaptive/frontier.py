"""What an average auction brings as the multiplier rises. Every target and budget picks one point of it."""

from typing import NamedTuple, Self

import numpy as np

from autobid.arrays import Arrays, FloatArray
from autobid.policies.adaptive.expected_outcomes import ExpectedOutcomes, WeightedSample, expected_outcomes
from autobid.policies.adaptive.learning import Targets, sample_of
from autobid.policies.adaptive.shading import HoldPrices
from autobid.prices import amount_codes
from autobid.prices.curves import PriceModel
from autobid.prices.window import SlidingWindow
from autobid.schema.campaign import CampaignConfig, Goal

LEAST_AUCTIONS, SAMPLE = 1_000, 1_200
TRIED = 1.5  # from win or loss alone, it trusts the model up to this many times the spend of its own bids


class Frontier(NamedTuple):
    """Each has an entry for each multiplier. A *place* is the number of one, or lies between two."""

    worth: FloatArray  # what a win is worth, over its value
    wins: FloatArray
    spend: FloatArray
    value: FloatArray
    most_known_spend: float  # more would take bids above those that were tried

    @classmethod
    def of_table(cls, expected: ExpectedOutcomes, target: float, most_known_spend: float) -> Self:
        value = (expected.slack + expected.spend_at_target) * target
        rising = (
            np.maximum.accumulate(figure) for figure in (expected.wins, expected.spend_at_target, value)
        )
        wins, spend, value = rising
        return cls(expected.multiplier / target, wins, spend, value, most_known_spend)

    @classmethod
    def of_window(cls, prices: PriceModel, state: Arrays, config: CampaignConfig) -> Self | None:
        """Return None if the window has too few auctions."""
        window, target = SlidingWindow.among(state), config.target_roi
        if window is None:
            return None
        targets = Targets.of(state, target)
        numbers = np.arange(window.written - len(window), window.written, dtype=float)
        is_own = numbers >= targets.first_own_row
        rows = window.rows().part(is_own)
        if np.count_nonzero(rows.usable) < LEAST_AUCTIONS:
            return None
        fair = amount_codes.middle(rows.fair) * targets.at(numbers[is_own]) / target
        curves, fair, weight = sample_of(prices, rows, fair, SAMPLE)
        sample = WeightedSample(curves._replace(drawn=curves.chance), fair, weight)
        table = expected_outcomes(sample, config.max_bid, HoldPrices())
        return cls.of_table(
            table, target, most_known_spend(prices, float(np.mean(rows.spend()[-len(rows.key) // 2 :])))
        )

    @property
    def last(self) -> int:
        return len(self.worth) - 1

    def at(self, place: float) -> tuple[float, float, float]:
        """Return the wins, the spend and the value."""
        places = np.arange(len(self.worth))
        wins, spend, value = (
            float(np.interp(place, places, one)) for one in (self.wins, self.spend, self.value)
        )
        return wins, spend, value

    def for_target(self, target: float, goal: Goal) -> float:
        even = float(np.interp(1 / target, self.worth, np.arange(len(self.worth))))
        if goal == "surplus":
            return even
        slack = self.value - target * self.spend
        kept = int(np.flatnonzero(slack >= 0).max(initial=0))
        return kept if kept == self.last else kept + float(slack[kept] / (slack[kept] - slack[kept + 1]))

    def for_spend(self, allowance: float) -> float:
        if allowance >= self.spend[-1]:
            return self.last
        over = max(int(np.searchsorted(self.spend, allowance, side="right")), 1)
        low, high = self.spend[over - 1 : over + 1].tolist()
        return over - 1 + (max(allowance - low, 0) / (high - low) if high > low else 0.0)


def most_known_spend(prices: PriceModel, own_spend: float) -> float:
    return TRIED * own_spend if prices.is_exploring else np.inf
