"""Which campaign should bid: that with the highest score, its best gain times the sum of its duals."""

import struct
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np

from autobid.arrays import FloatArray, IndexArray
from autobid.policies.adaptive.demand import Demand, SampledAuction
from autobid.policies.adaptive.learning import Model
from autobid.policies.adaptive.multiplier import Multiplier
from autobid.policies.adaptive.sequences import FIRST_STEP, SECOND_STEP
from autobid.policies.adaptive.shading import best_gains
from autobid.policies.headroom import ROUNDING, Headroom, highest_bids
from autobid.prices.features import codes_of
from autobid.schema.auction import Reason
from autobid.schema.opportunity import Impression

GAIN_POWER = 5
AT_ONCE = 256  # candidates, so that the arrays stay in the processor's cache


class ScoringTerms(NamedTuple):
    """What a campaign brings to a choice. They hold for as long as its books do."""

    fair_per_value: float
    multiplier: float
    weight: float
    max_bid: float
    slack: float  # this and the next are its headroom
    budget: float
    slack_price: float
    budget_price: float

    @classmethod
    def of(
        cls, fair_per_value: float, max_bid: float, headroom: Headroom, multiplier: Multiplier | None
    ) -> Self:
        """There is no multiplier until there is a model, and bids are at the fair price until then."""
        if not multiplier:
            return cls(fair_per_value, 1, 1, max_bid, 0, headroom.budget, 0, 0)
        limits = max_bid, headroom.slack, headroom.budget
        return cls(fair_per_value, multiplier.mean, multiplier.weight, *limits, *multiplier.hold_prices)

    def packed(self) -> bytes:
        """For 100 candidates, joined bytes become an array in 3 µs, and tuples in 70."""
        return _PACKED.pack(*self)

    def ranks_per_value(self) -> tuple[float, float]:
        """Return the factors on a value that order candidates as their scores would, at high and low prices.

        A score is weight x gain. Where a win is unlikely, the gain grows as a high power of multiplier x fair
        price. Where it is sure, the gain is about that product itself.
        """
        reach = self.fair_per_value * self.multiplier
        return reach * self.weight ** (1 / GAIN_POWER), reach * self.weight

    def why_no_score(self, value: float, floor: float) -> Reason:
        fair, headroom = value * self.fair_per_value, Headroom(self.slack, self.budget)
        usual_bid = max(min(fair, self.max_bid), floor)
        objection = headroom.objection(usual_bid, fair)
        if objection != "budget_exhausted" and floor and floor >= min(self.multiplier * fair, self.max_bid):
            return "below_floor"
        return objection or "not_worth_it"


_PACKED = struct.Struct(f"{len(ScoringTerms._fields)}d")


class Candidates(NamedTuple):
    """The running candidates of one choice, as columns. There is one at least."""

    values: Sequence[float]
    impressions: Sequence[Impression]
    packed_terms: Sequence[bytes]
    demands: Sequence[Demand]
    unbiased: int  # so many of the first are there whatever their values, and may be sampled


class Scores(NamedTuple):
    by_candidate: list[float]
    highest_fair: float


def score(model: Model | None, choices: Sequence[Candidates], first_number: int) -> list[Scores]:
    """Score many choices on one lookup of prices. `first_number` counts the portfolio's earlier choices."""
    starts = [0, *accumulate(len(choice.values) for choice in choices)]
    packed = b"".join([b"".join(choice.packed_terms) for choice in choices])
    terms = np.frombuffer(packed).reshape(starts[-1], -1)
    fair = terms[:, 0] * [value for choice in choices for value in choice.values]
    highest_fair = np.maximum.reduceat(fair, starts[:-1]).tolist()
    scores = _scores(model, _lookups(choices, highest_fair), fair, terms, first_number).tolist()
    return [
        Scores(scores[start:end], top)
        for (start, end), top in zip(pairwise(starts), highest_fair, strict=True)
    ]


def sample_demand(model: Model, candidates: Candidates, scores: Scores, number: int) -> None:
    """Tell one of the candidates, picked in turn, what it was up against."""
    if not (count := candidates.unbiased):
        return
    place = int(number * SECOND_STEP % 1 * count)
    demand = candidates.demands[place]
    if not demand.wants_sample(stands_for=len(candidates.values)):
        return
    terms = ScoringTerms._make(_PACKED.unpack(candidates.packed_terms[place]))
    impression = candidates.impressions[place]
    sample = SampledAuction(
        fair=candidates.values[place] * terms.fair_per_value,
        predictor=scores.highest_fair,
        floor=impression.floor,
        rival_score=max([0.0, *scores.by_candidate[:place], *scores.by_candidate[place + 1 :]]),
        max_bid=terms.max_bid,
        slack_price=terms.slack_price,
        budget_price=terms.budget_price,
    )
    demand.is_candidate = True
    demand.peers.observe(model.prices, demand, sample, impression.labels)


class _Lookups(NamedTuple):
    """The distinct impressions of some choices, each of which needs its price looked up."""

    impressions: list[Impression]
    predictors: list[float]
    of_candidate: IndexArray


def _lookups(choices: Sequence[Candidates], highest_fair: list[float]) -> _Lookups:
    """Neighbours that have the same impression share a lookup."""
    impressions: list[Impression] = []
    predictors: list[float] = []
    rows = []
    for choice, predictor in zip(choices, highest_fair, strict=True):
        last = None
        for impression in choice.impressions:
            if impression is not last:
                last, row = impression, len(impressions)
                impressions.append(impression)
                predictors.append(predictor)
            rows.append(row)
    return _Lookups(impressions, predictors, np.array(rows))


def _scores(
    model: Model | None, lookups: _Lookups, fair: FloatArray, terms: FloatArray, first_number: int
) -> FloatArray:
    _, multiplier, weight, max_bid, slack, budget, slack_price, budget_price = terms.T
    impressions, rows = lookups.impressions, lookups.of_candidate
    floors = np.array([impression.floor for impression in impressions])
    highest = np.minimum(highest_bids(fair * ROUNDING, slack, budget), max_bid)
    if not model:
        return np.asarray(fair * (highest >= floors[rows]) * (highest > 0))
    is_fixed = [impression.is_fixed_price for impression in impressions]
    if any(is_fixed):
        highest = np.where(np.array(is_fixed)[rows], np.minimum(highest, floors[rows]), highest)

    codes = codes_of([impression.labels for impression in impressions], model.prices.names)
    draws = np.arange(first_number, first_number + len(impressions), dtype=float) * FIRST_STEP % 1
    curves = model.prices.predict(np.array(lookups.predictors), floors, codes, draws)
    columns = np.array([fair, multiplier, highest, slack_price, budget_price], np.float32)[..., None]
    parts = [slice(start, start + AT_ONCE) for start in range(0, len(rows), AT_ONCE)]
    gains = [best_gains(curves, rows[part], *columns[:, part]) for part in parts]
    return np.asarray(weight * np.concatenate(gains))
