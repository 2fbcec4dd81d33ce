"""The choice of a bid: the best one at the campaign's multiplier that its slack and budgets can hold."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from autobid.arrays import FloatArray
from autobid.policies.adaptive.fair_price import chance_at
from autobid.policies.adaptive.learning import Model
from autobid.policies.adaptive.multiplier import Multiplier
from autobid.policies.adaptive.sequences import FIRST_STEP, SECOND_STEP, THIRD_STEP
from autobid.policies.adaptive.shading import dithered, terms_of_gain
from autobid.policies.base import BELOW_FLOOR, NOT_WORTH_IT, Plan, PlanRequest, Proposal
from autobid.policies.headroom import ROUNDING, Headroom
from autobid.prices.curves import SAFE, Curves
from autobid.prices.features import codes_of

HOPELESS = 0.005  # a bid that is cut to a lower chance than this is not made
_CLEAR = 1.001  # a fair price this far above the floor stays above it when rounded down
_SPENT = Proposal(None, reason="budget_exhausted")


class _Inputs(NamedTuple):
    """Each is a column, with a row for each auction."""

    fair: FloatArray
    predictor: FloatArray  # the fair price that the model is given
    floor: FloatArray
    draw: FloatArray  # in [0, 1); it picks the curve to explore by
    multiplier: FloatArray
    max_bid: FloatArray
    slack_price: FloatArray
    budget_price: FloatArray


class _Best(NamedTuple):
    """One auction's best bid, and its best safe one, which is not above the fair price."""

    row: float
    fair: float
    floor: float
    multiplier: float
    chance_at_fair: float
    bid: float
    chance: float
    gain: float
    safe_bid: float
    safe_chance: float
    safe_gain: float


def best_plans(
    model: Model, requests: Sequence[PlanRequest[Any]], multipliers: Sequence[Multiplier]
) -> list[Plan]:
    """Plan for the campaigns of one model, on one lookup of prices."""
    planner = _Planner(model, requests, multipliers)
    return [
        planner.plan(request, multiplier) for request, multiplier in zip(requests, multipliers, strict=True)
    ]


def _inputs(requests: Sequence[PlanRequest[Any]], multipliers: Sequence[Multiplier]) -> _Inputs:
    rows = []
    for request, (low, high, share_of_high, hold_prices, *_) in zip(requests, multipliers, strict=True):
        scale = request.demand.to_common_scale if request.demand else 1.0
        max_bid = request.policy.config.max_bid
        for turn, opportunity in enumerate(request.opportunities, request.balances.turns):
            fair = request.fair_price(opportunity) * ROUNDING
            predictor = fair * scale if opportunity.highest_fair is None else opportunity.highest_fair
            draw = (request.draw + turn * SECOND_STEP) % 1
            multiplier = high if (request.draw + turn * FIRST_STEP) % 1 < share_of_high else low
            rows.append(
                (fair, predictor, opportunity.impression.floor, draw, multiplier, max_bid, *hold_prices)
            )
    return _Inputs(*np.array(rows).T[..., None])


class _Planner:
    """It works out every auction's best bids together, and then fits them to each campaign's headroom."""

    def __init__(
        self, model: Model, requests: Sequence[PlanRequest[Any]], multipliers: Sequence[Multiplier]
    ) -> None:
        prices, given = model.prices, _inputs(requests, multipliers)
        labels = [one.impression.labels for request in requests for one in request.opportunities]
        fair, floor, draw = given.fair[:, 0], given.floor[:, 0], given.draw[:, 0]
        curves = prices.predict(given.predictor[:, 0], floor, codes_of(labels, prices.names), draw)
        value, cost = terms_of_gain(curves, given.fair, given.max_bid, given.slack_price, given.budget_price)
        gains = given.multiplier * value - cost

        bid, chance, gain = _highest(curves, gains)
        if prices.shapes.ties_lose:
            bid, chance = dithered(curves, gains.argmax(1), draw * 7 % 1, given.max_bid[:, 0])
        safe = _highest(curves, gains * (curves.bids <= given.fair))
        chance_at_fair = chance_at(curves, fair) if model.fair_share else fair  # unused without that share
        columns = (
            np.arange(len(fair)),
            fair,
            floor,
            given.multiplier[:, 0],
            chance_at_fair,
            bid,
            chance,
            gain,
            *safe,
        )

        self._model, self._curves, self._gains = model, curves, gains
        self._unplanned = map(_Best._make, np.array(columns).T.tolist())

    def plan(self, request: PlanRequest[Any], multiplier: Multiplier) -> Plan:
        """Plan the next request. Its books may be stale, and the ledger has the last word."""
        balances, max_bid = request.balances, request.policy.config.max_bid
        headroom = request.policy.headroom(balances)
        fair_share = self._model.fair_share if multiplier.constraint == "roi" else 0.0
        proposals = []
        for turn, best in enumerate(islice(self._unplanned, len(request.opportunities)), balances.turns):
            bids_fair_price = fair_share and (request.draw + turn * THIRD_STEP) % 1 < fair_share
            if bids_fair_price and best.floor * _CLEAR < best.fair <= min(max_bid, headroom.budget):
                headroom.hold(best.fair, best.fair)
                proposals.append(Proposal(_rounded(best.fair * SAFE), best.chance_at_fair))
            elif best.gain > 0:
                proposals.append(self._within(headroom, best, max_bid))
            else:
                proposals.append(_no_bid(best, headroom, multiplier, max_bid))
        binding = multiplier.binding(balances)
        return Plan(proposals, 1, multiplier.log_dual(), binding, multiplier.hold_prices, multiplier)

    def _within(self, headroom: Headroom, best: _Best, max_bid: float) -> Proposal:
        bid, chance, safe_bid = best.bid, best.chance, best.safe_bid
        highest = headroom.highest_bid(best.fair)
        if bid > highest:
            bid, chance, gain = self._best_under(best, highest)
            if gain <= 0 or chance < min(HOPELESS, best.chance / 10):
                return Proposal(best.bid, best.chance)  # the ledger refuses it, and says why
        if self._model.prices.shapes.relative:  # a multiple of the fair price has endless digits
            bid = min(max(_rounded(bid), best.floor), max_bid)
            safe_bid = min(max(_rounded(safe_bid), best.floor), max_bid)
        headroom.hold(bid, best.fair)
        if bid > best.fair and best.safe_gain > 0:
            return Proposal(bid, chance, safe_bid, best.safe_chance)
        return Proposal(bid, chance)

    def _best_under(self, best: _Best, highest: float) -> tuple[float, float, float]:
        """Return the bid, its chance and its gain."""
        if highest == best.fair:
            return best.safe_bid, best.safe_chance, best.safe_gain
        row = int(best.row)
        bids, gains = self._curves.bids[row], self._gains[row]
        place = gains[: max(bids.searchsorted(highest, "right"), 1)].argmax()
        gain = float(gains[place]) if bids[place] <= highest else -math.inf
        return float(bids[place]), float(self._curves.chance[row, place]), gain


def _no_bid(best: _Best, headroom: Headroom, multiplier: Multiplier, max_bid: float) -> Proposal:
    if headroom.budget < best.fair and multiplier.constraint in ("budget", "daily_budget"):
        return _SPENT
    if best.floor and best.floor >= min(best.multiplier * best.fair, max_bid):
        return BELOW_FLOOR
    return NOT_WORTH_IT


def _highest(curves: Curves, gains: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return each auction's bid with the highest gain, its chance and that gain; the cheaper at a tie."""
    flat_places = gains.argmax(1) + np.arange(0, gains.size, gains.shape[1])
    return curves.bids.take(flat_places), curves.chance.take(flat_places), gains.take(flat_places)


def _rounded(amount: float) -> float:
    return float(f"{amount:.5g}")
