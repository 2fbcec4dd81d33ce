"""Which campaign should bid: that with the highest score, its best gain times the sum of its duals."""

import struct
from collections.abc import Mapping, Sequence
from itertools import accumulate, chain, pairwise
from operator import is_not
from typing import Any, NamedTuple

import numpy as np

from autobid.arrays import FloatArray, IndexArray
from autobid.auction import Reason
from autobid.policies.adaptive.demand import Demand, Sample
from autobid.policies.adaptive.learning import Model
from autobid.policies.adaptive.policy import ROUNDING, Adaptive
from autobid.policies.adaptive.shading import GOLDEN, SILVER, best_gains
from autobid.policies.base import Balances
from autobid.prices.features import codes_of, labels_of

AT_ONCE = 256  # contenders, so that the arrays stay in the processor's cache


class Standing(NamedTuple):
    """What a campaign brings to a choice. It holds for as long as its books do."""

    fair_per_value: float
    multiplier: float
    weight: float
    max_bid: float
    free_slack: float  # in units of price
    room: float  # in its budgets
    slack_price: float
    budget_price: float

    @classmethod
    def of(cls, policy: Adaptive, balances: Balances, demand: Demand, fair_per_value: float) -> "Standing":
        config = policy.config
        free = max(balances.slack - balances.slack_held, 0) / config.target_roi
        room = max(min(balances.budget_left, balances.daily_budget_left), 0) * ROUNDING
        if not policy.model:
            return cls(fair_per_value, 1, 1, config.max_bid, 0, room, 0, 0)
        solved = policy.solver.solve(balances, 1, demand)
        return cls(
            fair_per_value, solved.mean, solved.weight, config.max_bid, free, room, *solved.hold_prices
        )

    def objection(self, value: float, floor: float) -> Reason:
        """Why its score was not over 0."""
        fair = value * self.fair_per_value
        if self.room < max(min(fair, self.max_bid), floor):
            return "budget_exhausted"
        if floor and floor >= min(self.multiplier * fair, self.max_bid):
            return "below_floor"
        return "roi_guard" if floor > fair + self.free_slack else "not_worth_it"


STANDING = struct.Struct(f"{len(Standing._fields)}d")


class Contenders(NamedTuple):
    """Of one choice, as columns, so that the work for each is done by numpy. There is one at least."""

    values: Sequence[float]
    # The floor and features as each sees them. Neighbours with one object share a lookup of prices.
    views: Sequence[Mapping[str, Any]]
    standings: Sequence[bytes]  # each a STANDING
    demands: Sequence[Demand]


def scores(model: Model | None, choices: Sequence[Contenders], turn: int) -> list[tuple[list[float], float]]:
    """Of each choice: its contenders' scores, and their highest fair price. `turn` counts earlier choices."""
    columns = list(zip(*choices, strict=True))
    values, views, standings = map(list, map(chain.from_iterable, columns[:3]))
    bounds = [0, *accumulate(map(len, columns[0]))]
    table = np.frombuffer(b"".join(standings)).reshape(len(values), -1).copy()
    table[:, 0] *= values
    tops = np.maximum.reduceat(table[:, 0], bounds[:-1])
    is_new = np.array([True, *map(is_not, views[1:], views)])
    is_new[bounds[:-1]] = True
    first = is_new.nonzero()[0]
    predictor, seen = (
        tops[np.searchsorted(bounds, first, "right") - 1],
        [views[place] for place in first.tolist()],
    )
    flat = _scores(model, seen, predictor, is_new.cumsum() - 1, table, turn).tolist()
    found = [
        (flat[start:end], top) for (start, end), top in zip(pairwise(bounds), tops.tolist(), strict=True)
    ]
    if model:
        for number, (contenders, (theirs, top)) in enumerate(zip(choices, found, strict=True), turn):
            place = int(number * SILVER % 1 * len(theirs))
            if contenders.demands[place].wants_sample(stands_for=len(theirs)):
                _sample_demand(model, contenders, theirs, top, place)
    return found


def _scores(
    model: Model | None,
    views: Sequence[Mapping[str, Any]],
    predictor: FloatArray,
    view: IndexArray,
    table: FloatArray,
    turn: int,
) -> FloatArray:
    floors = np.array([view.get("floor") or 0.0 for view in views])
    fair, multiplier, weight, max_bid, free, room, slack_price, budget_price = table.T[..., None]
    cap, floor = np.minimum(np.minimum(fair * ROUNDING + free, room), max_bid), floors[view, None]
    if not model:
        return np.asarray((fair * (cap >= floor) * (cap > 0))[:, 0])
    if any(is_fixed := [view.get("fixed_price", False) for view in views]):
        cap = np.where(np.array(is_fixed)[view, None], np.minimum(cap, floor), cap)
    codes = codes_of([labels_of(view) for view in views], model.prices.names)
    curves = model.prices.predict(
        predictor, floors, codes, np.arange(turn, turn + len(views), dtype=float) * GOLDEN % 1
    )
    terms = np.array([fair, multiplier, cap, slack_price, budget_price], np.float32)
    parts = [slice(start, start + AT_ONCE) for start in range(0, len(view), AT_ONCE)]
    gains = [best_gains(curves, view[part], *terms[:, part]) for part in parts]
    return np.asarray(weight[:, 0] * np.concatenate(gains))


def _sample_demand(model: Model, contenders: Contenders, scores: list[float], top: float, place: int) -> None:
    standing, demand = Standing._make(STANDING.unpack(contenders.standings[place])), contenders.demands[place]
    fair, view = contenders.values[place] * standing.fair_per_value, contenders.views[place]
    rival = max([0.0, *scores[:place], *scores[place + 1 :]])
    terms = standing.max_bid, standing.slack_price, standing.budget_price
    demand.is_candidate = True
    sample = Sample(fair, top, view.get("floor") or 0.0, rival, *terms)
    demand.market.observe(model.prices, demand, sample, labels_of(view))
