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

BY_RANK, BY_TURN = 13, 3
MOST_SCORED = 24  # with no more candidates than this, ranking them would cost more than it spares


class Picked(NamedTuple):
    by_turn: list[int]
    by_rank: list[int]


class Shortlist:
    """Campaigns are known by small numbers that the caller gives them, and sets of them are bits."""

    def __init__(self, campaigns: Copies[CachedCampaign]) -> None:
        self._campaigns = campaigns
        self._ids: dict[int, str] = {}
        self._rank_per_value = np.zeros(0)
        self._highest_bid = np.zeros(0)
        self._last_turn = np.zeros(0)
        self._passed_over = np.zeros(0)  # times, since the campaign's own copy was last told
        self._turns = 0
        self._reason_of: dict[int, str] = {}  # of those that cannot bid now
        self._by_reason: dict[str, int] = defaultdict(int)

    def put(self, number: int, campaign_id: str) -> None:
        self._ids[number] = campaign_id
        self._rank_per_value = grown(self._rank_per_value, number)
        self._highest_bid = grown(self._highest_bid, number)
        self._last_turn = grown(self._last_turn, number)
        self._passed_over = grown(self._passed_over, number)
        self.refresh([number])

    def pick(self, numbers: IndexArray, values: FloatArray, floor: float) -> Picked:
        """`values` has an entry for each of these campaigns, of which there are over MOST_SCORED."""
        ranks = values * self._rank_per_value[numbers] * (self._highest_bid[numbers] >= floor)
        by_rank = numbers[np.argpartition(-ranks, BY_RANK)[:BY_RANK]].tolist()
        by_turn = numbers[np.argpartition(self._last_turn[numbers], BY_TURN)[:BY_TURN]].tolist()
        for number in by_turn:
            self._turns += 1
            self._last_turn[number] = self._turns
            self._tell_passed_over(number)
        return Picked(by_turn, [number for number in by_rank if number not in by_turn])

    def refresh(self, numbers: list[int]) -> None:
        """Take their terms from the worker's copies, as they are after a choice."""
        for number in numbers:
            cached = self._campaigns.peek(self._ids[number])
            if not cached or not cached.member:
                continue
            candidate, reason = cached.as_candidate(), None
            if isinstance(candidate, str):
                reason = candidate
                self._rank_per_value[number] = 0
            else:
                terms = candidate.terms
                reason = None if terms.budget else "budget_exhausted"
                self._rank_per_value[number] = terms.rank_per_value()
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
        if cached := self._campaigns.peek(self._ids[number]):
            cached.add_passed_over(int(self._passed_over[number]))
            self._passed_over[number] = 0

    def _set_reason(self, number: int, reason: str | None) -> None:
        if earlier := self._reason_of.pop(number, None):
            self._by_reason[earlier] &= ~(1 << number)
        if reason:
            self._reason_of[number] = reason
            self._by_reason[reason] |= 1 << number
