"""What the ledger would allow, foreseen for those who must choose a bid before they can ask it.

The ledger decides, in `objection` of store/lua/bid.lua. A property test holds the two together.
"""

import numpy as np

from autobid.arrays import FloatArray
from autobid.schema.auction import Reason

ROUNDING = 1 + 1e-15  # of a double
_TICK = 1 + 1e-13  # the ledger rounds to 14 digits


class Headroom:
    """What a campaign has left beside its holds, in units of price."""

    __slots__ = ("budget", "slack")

    def __init__(self, slack: float, budget: float) -> None:
        self.slack = slack  # infinite under a policy with no guard
        self.budget = budget  # the less of the two; infinite with neither

    def highest_bid(self, fair: float) -> float:
        return min(fair + self.slack, self.budget)

    def objection(self, bid: float, fair: float) -> Reason | None:
        """Return why the ledger would refuse this bid. A budget that is spent allows not even 0."""
        if bid > self.budget * _TICK or not self.budget:
            return "budget_exhausted"
        return "roi_guard" if bid > self.highest_bid(fair) * _TICK else None

    def hold(self, bid: float, fair: float) -> None:
        self.budget -= bid
        if bid > fair:
            self.slack = max(self.slack - (bid - fair), 0)


def highest_bids(fair: FloatArray, slack: FloatArray, budget: FloatArray) -> FloatArray:
    """Return `Headroom.highest_bid` for many campaigns at once."""
    return np.minimum(fair + slack, budget)
