"""Which campaign should bid: that with the highest score, its best gain times the sum of its duals."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from autobid.arrays import FloatArray
from autobid.auction import Reason
from autobid.policies.adaptive.demand import Demand, Sample
from autobid.policies.adaptive.learning import Model
from autobid.policies.adaptive.policy import ROUNDING, Adaptive
from autobid.policies.adaptive.shading import GOLDEN, SILVER, best_gains
from autobid.policies.base import Balances
from autobid.prices.features import codes_of, labels_of

AT_ONCE = 128  # contenders, so that the arrays stay in the processor's cache


class Standing(NamedTuple):
    """What a campaign brings to a choice. It holds for as long as its books do."""

    multiplier: float
    weight: float
    max_bid: float
    free_slack: float  # in units of price
    room: float  # in its budgets
    slack_price: float
    budget_price: float

    @classmethod
    def of(cls, policy: Adaptive, balances: Balances, demand: Demand) -> "Standing":
        config = policy.config
        free = max(balances.slack - balances.slack_held, 0) / config.target_roi
        room = max(min(balances.budget_left, balances.daily_budget_left), 0) * ROUNDING
        if not policy.model:
            return cls(1, 1, config.max_bid, 0, room, 0, 0)
        solved = policy.solver.solve(balances, 1, demand)
        return cls(solved.mean, solved.weight, config.max_bid, free, room, *solved.hold_prices)

    def objection(self, fair: float, floor: float) -> Reason:
        """Why its score was not over 0."""
        if self.room < max(min(fair, self.max_bid), floor):
            return "budget_exhausted"
        if floor and floor >= min(self.multiplier * fair, self.max_bid):
            return "below_floor"
        return "roi_guard" if floor > fair + self.free_slack else "not_worth_it"


# The fair price, the auction as this campaign sees it (its floor and features), the standing and the demand.
# Contenders that see it alike have the same object for it, and share one lookup of prices.
Contender = tuple[float, Mapping[str, Any], Standing, Demand]


def scores(model: Model | None, choices: Sequence[Sequence[Contender]], turn: int) -> list[list[float]]:
    """Of each choice's contenders, of which it has one at least. `turn` counts the choices before these."""
    views: list[Mapping[str, Any]] = []
    predictor: list[float] = []
    rows: list[float] = []
    for contenders in choices:
        top, last = max([contender[0] for contender in contenders]), None
        for fair, view, standing, _ in contenders:
            if view is not last:
                views.append(last := view)
                predictor.append(top)
            rows += len(views) - 1, fair, *standing
    table = np.array(rows).reshape(-1, 2 + len(Standing._fields))
    flat = _scores(model, views, np.array(predictor), table, turn).tolist()
    found = [flat[start:end] for start, end in pairwise([0, *accumulate(map(len, choices))])]
    if model:
        for number, (contenders, theirs) in enumerate(zip(choices, found, strict=True), turn):
            _sample_demand(model, contenders, theirs, int(number * SILVER % 1 * len(contenders)))
    return found


def _scores(
    model: Model | None,
    views: Sequence[Mapping[str, Any]],
    predictor: FloatArray,
    table: FloatArray,
    turn: int,
) -> FloatArray:
    view, floors = table[:, 0].astype(np.intp), np.array([view.get("floor") or 0.0 for view in views])
    fair, multiplier, weight, max_bid, free, room, slack_price, budget_price = table.T[1:, :, None]
    cap, floor = np.minimum(np.minimum(fair * ROUNDING + free, room), max_bid), floors[view, None]
    if not model:
        return np.asarray((fair * (cap >= floor) * (cap > 0))[:, 0])
    is_fixed = np.array([bool(view.get("fixed_price")) for view in views])[view, None]
    cap = np.where(is_fixed, np.minimum(cap, floor), cap)
    codes = codes_of([labels_of(view) for view in views], model.prices.names)
    curves = model.prices.predict(
        predictor, floors, codes, np.arange(turn, turn + len(views), dtype=float) * GOLDEN % 1
    )
    terms = np.array([fair, multiplier, cap, slack_price, budget_price])
    parts = [slice(start, start + AT_ONCE) for start in range(0, len(view), AT_ONCE)]
    gains = [best_gains(curves, view[part], *terms[:, part]) for part in parts]
    return np.asarray(weight[:, 0] * np.concatenate(gains))


def _sample_demand(model: Model, contenders: Sequence[Contender], scores: list[float], place: int) -> None:
    fair, view, standing, demand = contenders[place]
    if demand.wants_sample(stands_for=len(contenders)):
        top, rival = max(other[0] for other in contenders), max([0.0, *scores[:place], *scores[place + 1 :]])
        terms = standing.max_bid, standing.slack_price, standing.budget_price
        demand.is_candidate = True
        sample = Sample(fair, top, view.get("floor") or 0.0, rival, *terms)
        demand.market.observe(model.prices, demand, sample, labels_of(view))
