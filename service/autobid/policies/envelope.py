"""The concave envelope of (expected payment, win rate): all that mixing bids can reach."""

from dataclasses import dataclass

import numpy as np

from autobid.arrays import FloatArray, IndexArray

NO_BID = -1


@dataclass(frozen=True)
class Envelope:
    """Vertices from the cheapest up. The first is the origin, which is no bid."""

    choice: IndexArray  # each vertex's place among the candidate bids, or NO_BID
    win_rate: FloatArray
    payment: FloatArray
    marginal_cost: FloatArray  # of a win, along the edge that leaves each vertex; infinite at the last

    def best_response(self, worth: FloatArray) -> IndexArray:
        """Vertices that maximise worth * win_rate - payment; the cheaper one at a tie."""
        return np.searchsorted(self.marginal_cost, worth, side="left")


def envelope(bids: FloatArray, win_rate: FloatArray) -> Envelope:
    """`bids` rise, and `win_rate` does not fall."""
    return flat_envelopes(bids, win_rate[None, :])[0]


def flat_envelopes(bids: FloatArray, win_rates: FloatArray) -> tuple[Envelope, IndexArray]:
    """The envelopes of all rows of `win_rates`, end to end, and where each starts and the last ends."""
    rates = np.pad(win_rates, ((0, 0), (1, 0)))
    useful = np.diff(rates, axis=1, prepend=-1.0) > 0  # the origin, and bids that win more than the last
    column = np.nonzero(useful)[1]
    rate = rates[useful]
    payment = rate * np.append(0.0, bids)[column]
    while True:
        cost = np.full(len(rate), np.inf)
        np.divide(np.diff(payment), np.diff(rate), out=cost[:-1], where=column[1:] > 0)
        # A point that is dearer to reach than to leave lies under the chord of its neighbours.
        keep = column == 0
        keep[1:] |= cost[:-1] < cost[1:]
        if keep.all():
            break
        column, rate, payment = column[keep], rate[keep], payment[keep]
    return Envelope(column - 1, rate, payment, cost), np.append(np.flatnonzero(column == 0), len(column))
