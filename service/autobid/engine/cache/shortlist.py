"""Picks the few campaigns that a choice scores, from any number that may buy the impression.

It ranks them by their values and by their scoring terms as last seen. A few more are taken in turn, whatever
their rank. That keeps every campaign's terms current, so one that falls behind its pace rises in the ranking.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from autobid.arrays import FloatArray, IndexArray, grown
from autobid.bitsets import position_array
from autobid.engine.cache.cache import Copies
from autobid.engine.cache.campaign import CachedCampaign
from autobid.schema.auction import OUTRANKED

AT_HIGH_PRICES, AT_LOW_PRICES, BY_TURN = 12, 2, 8  # campaigns on a shortlist
MOST_SCORED = 24  # with no more candidates than this, ranking them would cost more than it spares


class Picked(NamedTuple):
    by_turn: list[int]
    by_rank: list[int]


class Shortlist:
    """Campaigns are known by small numbers that the caller gives them, and sets of them are bits."""

    def __init__(self, campaigns: Copies[CachedCampaign]) -> None:
        self._campaigns = campaigns
        self._ids: dict[int, str] = {}
        self._at_high_prices = np.zeros(0)  # ranks for a value of 1
        self._at_low_prices = np.zeros(0)
        self._highest_bid = np.zeros(0)
        self._last_turn = np.zeros(0)
        self._passed_over = np.zeros(0)  # times, since the campaign's own copy was last told
        self._turns = 0
        self._reason_of: dict[int, str] = {}  # of those that cannot bid now
        self._by_reason: dict[str, int] = defaultdict(int)

    def put(self, number: int, campaign_id: str) -> None:
        self._ids[number] = campaign_id
        self._at_high_prices = grown(self._at_high_prices, number)
        self._at_low_prices = grown(self._at_low_prices, number)
        self._highest_bid = grown(self._highest_bid, number)
        self._last_turn = grown(self._last_turn, number)
        self._passed_over = grown(self._passed_over, number)
        self.refresh([number])

    def pick(self, numbers: IndexArray, values: FloatArray, floor: float) -> Picked:
        """`values` has an entry for each of these campaigns, of which there are over MOST_SCORED."""
        values = values * (self._highest_bid[numbers] >= floor)
        by_rank = _highest(numbers, values * self._at_high_prices[numbers], AT_HIGH_PRICES)
        by_rank += _highest(numbers, values * self._at_low_prices[numbers], AT_LOW_PRICES)
        by_turn = _highest(numbers, -self._last_turn[numbers], BY_TURN)
        for number in by_turn:
            self._turns += 1
            self._last_turn[number] = self._turns
        by_rank = [number for number in dict.fromkeys(by_rank) if number not in by_turn]
        for number in by_turn + by_rank:
            self._tell_passed_over(number)
        return Picked(by_turn, by_rank)

    def refresh(self, numbers: list[int]) -> None:
        """Take their terms from the worker's copies, as they are after a choice."""
        for number in numbers:
            cached = self._campaigns.peek(self._ids[number])
            if not cached or not cached.member:
                continue
            candidate, reason = cached.as_candidate(), None
            if isinstance(candidate, str):
                reason = candidate
                self._at_high_prices[number] = self._at_low_prices[number] = 0
            else:
                terms = candidate.terms
                reason = None if terms.budget else "budget_exhausted"
                ranks = terms.ranks_per_value() if terms.budget else (0, 0)
                self._at_high_prices[number], self._at_low_prices[number] = ranks
                self._highest_bid[number] = min(terms.max_bid, terms.budget)
            if reason != self._reason_of.get(number):
                self._set_reason(number, reason)

    def pass_over(self, campaigns: int) -> dict[str, int]:
        """Count a turn for those of these that could have bid. Return them all, by reason."""
        by_reason = {}
        for reason, stopped in self._by_reason.items():
            if campaigns & stopped:
                by_reason[reason] = campaigns & stopped
                campaigns &= ~stopped
        self._passed_over[position_array(campaigns)] += 1
        return by_reason | {OUTRANKED: campaigns}

    def _tell_passed_over(self, number: int) -> None:
        if self._passed_over[number] and (cached := self._campaigns.peek(self._ids[number])):
            cached.add_passed_over(int(self._passed_over[number]))
            self._passed_over[number] = 0

    def _set_reason(self, number: int, reason: str | None) -> None:
        if earlier := self._reason_of.pop(number, None):
            self._by_reason[earlier] &= ~(1 << number)
        if reason:
            self._reason_of[number] = reason
            self._by_reason[reason] |= 1 << number


def _highest(numbers: IndexArray, keys: FloatArray, count: int) -> list[int]:
    return list(numbers[np.argpartition(-keys, count)[:count]].tolist())
