"""What an auction brings one campaign of a portfolio, at each multiplier.

Campaigns differ in their values, and in the share of choices that they get. So each has running means over a
sample of its own auctions, shrunk towards those of its peers: the campaigns with values and a max_bid like
its own. They are a worker's estimates, which a few hundred auctions rebuild, and are never stored.
"""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import FloatArray
from autobid.policies.adaptive.expected_outcomes import (
    COMMON_MULTIPLIERS,
    ExpectedOutcomes,
    outcomes_beside_rivals,
    table_of,
)
from autobid.policies.adaptive.sequences import FIRST_STEP
from autobid.prices.curves import PriceModel
from autobid.prices.features import codes_of
from autobid.schema.opportunity import Labels

AT_ONCE = 32  # samples that are worked out together, and the fewest that make a table
MEMORY = 1_500  # samples. Fewer would follow rivals sooner, and shake the pace more
PEERS_WEIGHT = 200  # samples
RATES, ENOUGH = (1 / 32, 1 / 4), 100  # the rate of sampling is ENOUGH over the samples so far, within these
BUSY_RATE = 1 / 64  # while the worker keeps callers waiting
LONGEST_LOG_GAP = 50  # between its values and the usual ones, so that no scale overflows
_MULTIPLIERS = COMMON_MULTIPLIERS.tolist()


class SampledAuction(NamedTuple):
    fair: float
    predictor: float  # the fair price that the model is given
    floor: float
    rival_score: float
    max_bid: float
    slack_price: float
    budget_price: float


class _Means:
    """Later samples weigh more, as the model was better by then."""

    def __init__(self) -> None:
        self.count, self.outcomes, self.fair = 0, np.zeros(1, np.float32), 0.0

    def add(self, total: FloatArray, fair: float, count: int) -> None:
        self.count += count
        rate = min(count / min(self.count / 2 + 0.5, MEMORY), 1)
        self.outcomes = ((1 - rate) * self.outcomes + rate / count * total).astype(np.float32)
        self.fair += rate * (fair / count - self.fair)


class Peers:
    """What the demands of one portfolio share: running means for each kind of campaign."""

    def __init__(self) -> None:
        self.samples = 0
        self._by_kind: dict[tuple[int, int, bool], _Means] = defaultdict(_Means)
        self._waiting: list[tuple[Demand, SampledAuction, Labels]] = []

    def observe(self, prices: PriceModel, demand: "Demand", sample: SampledAuction, labels: Labels) -> None:
        self._waiting.append((demand, sample, labels))
        self.samples += 1
        if len(self._waiting) >= AT_ONCE:
            self._learn(prices)

    def _learn(self, prices: PriceModel) -> None:
        demands, samples, labels = zip(*self._waiting, strict=True)
        self._waiting = []
        outcomes = _outcomes(prices, samples, labels)
        rows_of: dict[Demand, list[int]] = defaultdict(list)
        for row, demand in enumerate(demands):
            rows_of[demand].append(row)
        for demand, rows in rows_of.items():
            totals = outcomes[rows].sum(0), sum(samples[row].fair for row in rows), len(rows)
            max_bid = samples[rows[-1]].max_bid
            if demand.own.count:  # or else these very samples would pick the peers that they are added to
                self._like(demand, max_bid).add(*totals)
            demand.own.add(*totals)
            demand.shrink_to(self._like(demand, max_bid))

    def _like(self, demand: "Demand", max_bid: float) -> _Means:
        """Return the means of the campaigns whose values and max_bid have the same power of two."""
        fair = demand.own.fair
        _, size_of_values = math.frexp(fair)
        _, size_of_max_bid = math.frexp(min(max_bid, 64 * fair))
        return self._by_kind[size_of_values, size_of_max_bid, demand.is_candidate]


def _outcomes(prices: PriceModel, samples: Sequence[SampledAuction], labels: Sequence[Labels]) -> FloatArray:
    fair, predictor, floor, rival_score, *terms = np.array(samples).T
    draws = np.arange(float(len(fair))) * FIRST_STEP % 1
    curves = prices.predict(predictor, floor, codes_of(labels, prices.names), draws)
    return outcomes_beside_rivals(curves, fair, rival_score, *(term[:, None] for term in terms))


class Demand:
    def __init__(self, peers: Peers, is_busy: Callable[[], bool]) -> None:
        self.peers = peers
        self.own = _Means()
        self.is_busy = is_busy
        self.expected: Sequence[Sequence[float]] | None = None  # the columns of ExpectedOutcomes
        self.is_guess = True  # there are too few samples, so `expected` is scaled from the portfolio's
        self.is_candidate = False  # its auctions are choices
        self.to_common_scale = 1.0  # the factor on its fair prices, where they predict the price
        self._draw = 0.0
        self._logs, self._mean_log = 0, 0.0  # of its fair prices

    def wants_sample(self, stands_for: int = 1) -> bool:
        """Say whether to sample an auction that stands for so many of its own."""
        self._draw = (self._draw + FIRST_STEP) % 1
        if self.own.count < AT_ONCE / 4 or self.peers.samples < MEMORY:
            return True
        if self.is_busy():
            return self._draw < BUSY_RATE
        rate = max(RATES[0], min(ENOUGH / self.own.count, RATES[1]))
        return self._draw < min(stands_for * rate, 0.5)

    def learn_scale(self, fair: float, usual_log: float) -> None:
        """A value foretells the price only beside the campaign's other values, not by its scale.

        The garrote (Breiman, 1995) leaves alone a campaign that differs no more than by chance.
        """
        if fair > 0:
            self._logs = min(self._logs + 1, MEMORY)
            self._mean_log += (math.log(fair) - self._mean_log) / self._logs
            gap, chance = self._mean_log - usual_log, 0.1 + 2.5 / math.sqrt(self._logs)
            gap = min(max(gap, -LONGEST_LOG_GAP), LONGEST_LOG_GAP)
            self.to_common_scale = math.exp(chance**2 / gap - gap) if abs(gap) > chance else 1.0

    def guess(self, pooled: Sequence[Sequence[float]], usual_log: float, fairs: Sequence[float]) -> None:
        """With k times the portfolio's values, it bids as the portfolio would at k times the multiplier."""
        for fair in fairs:
            self.learn_scale(fair, usual_log)
        times = math.exp(min(max(self._mean_log - usual_log, -20), 20)) if self._logs else 1.0
        slack, spend, variance, hold, bid = (
            np.interp(COMMON_MULTIPLIERS * times, pooled[0], figure) for figure in pooled[1:6]
        )
        slack, unknown_wins = times * (slack + spend) - spend, np.zeros_like(spend)
        self._use(np.array([slack, spend, variance * times**2, hold, bid, spend, unknown_wins]))

    def shrink_to(self, peers: _Means) -> None:
        own, others = self.own.count, min(peers.count, PEERS_WEIGHT)
        if own + others >= AT_ONCE:
            self._use((own * self.own.outcomes + others * peers.outcomes) / (own + others))
            self.is_guess = False

    def own_table(self) -> ExpectedOutcomes:
        """Return what its own samples say, without its peers'."""
        return table_of(COMMON_MULTIPLIERS, self.own.outcomes.astype(float))

    def _use(self, means: NDArray[np.floating]) -> None:
        _, *figures = table_of(COMMON_MULTIPLIERS, means.astype(np.float32))
        self.expected = [_MULTIPLIERS, *(array("f", figure.tobytes()) for figure in figures)]
