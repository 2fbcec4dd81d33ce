"""The choice of a bid: the best one at the campaign's multiplier that its slack and budgets can hold."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from autobid.arrays import Arrays, FloatArray
from autobid.campaign import CampaignConfig
from autobid.policies.adaptive import learning
from autobid.policies.adaptive.demand import AT_ONCE, Sample
from autobid.policies.adaptive.fair_price import chance_at
from autobid.policies.adaptive.multiplier import Multiplier, MultiplierSolver
from autobid.policies.adaptive.opening import opening_bid
from autobid.policies.adaptive.shading import BRONZE, GOLDEN, SILVER, dithered, terms_of_gain
from autobid.policies.base import (
    BELOW_FLOOR,
    NO_CURVE,
    NOT_WORTH_IT,
    Call,
    Curve,
    Fit,
    Plan,
    Policy,
    Progress,
    Proposal,
    TrainingData,
)
from autobid.prices.curves import SAFE, Curves
from autobid.prices.features import Labels, codes_of, labels_of

SOONEST, LATEST, GROWTH = 16, 1_000, 1 / 8  # auctions between refits: a share of all so far, within bounds
OLD_LATEST, OLD_GROWTH = 3_000, 1 / 100  # the same for an old model, where a refit changes little
LATEST_S = 300
HOPELESS = 0.005  # a bid that is cut to a lower chance than this is not made
ROUNDING = 1 + 1e-15
_CLEAR = 1.001  # a fair price this far above the floor stays above it when rounded down
_SPENT = Proposal(None, reason="budget_exhausted")


class Adaptive(Policy):
    guarded = True
    sequential = False
    load = staticmethod(learning.load)

    def __init__(self, config: CampaignConfig, model: learning.Model | None) -> None:
        super().__init__(config, model)
        self.model = model
        self._is_paced = config.budget is not None or config.daily_budget is not None
        # With a seed, bids must not depend on how fast the calls come, unless the pace itself does.
        self._is_timeless = config.seed is not None and config.daily_budget is None and config.ends_at is None
        if model:
            self.solver = MultiplierSolver(config, model)
            self.sampling = model.prices.shapes.sampling

    def is_due(self, progress: Progress) -> bool:
        read, unread = progress.auctions_read, progress.auctions_unread
        if unread >= max(SOONEST, min(read * GROWTH, LATEST), min(read * OLD_GROWTH, OLD_LATEST)):
            return progress.has_news or self._is_paced or self._is_stale(progress)
        return unread > 0 and self._is_stale(progress)

    def learn(self, model: Arrays, state: Arrays, data: TrainingData, rng: np.random.Generator) -> Fit:
        return learning.learn(model, state, data, rng)

    @classmethod
    def plans(cls, calls: Sequence[Call[Any]]) -> list[Plan]:
        model: learning.Model | None = calls[0].policy.model
        if not model:
            return [
                Plan([opening_bid(p.config, ask, balances) for ask in asks], 1, 0.0)
                for p, asks, balances, *_ in calls
            ]
        for policy, asks, _, _, demand in calls:
            if demand and demand.is_guess and asks:
                fairs = [ask["value"] / policy.config.target_roi for ask in asks[:AT_ONCE]]
                demand.guess(model.expected, model.mean_log_fair, fairs)
        solved = [
            policy.solver.solve(balances, len(asks), demand) for policy, asks, balances, _, demand in calls
        ]
        for call, multiplier in zip(calls, solved, strict=True):
            if call.demand:
                _sample_demand(model, call, multiplier)
        rows = [
            (
                fair := ask["value"] / config.target_roi * ROUNDING,
                ask.get("highest_fair", fair * scale),
                ask.get("floor") or 0.0,
                (draw + turn * SILVER) % 1,
                high if (draw + turn * GOLDEN) % 1 < share else low,
                config.max_bid,
                *hold_prices,
            )
            for (policy, asks, balances, draw, demand), (low, high, share, hold_prices, *_) in zip(
                calls, solved, strict=True
            )
            for config, scale in [(policy.config, demand.to_common_scale if demand else 1.0)]
            for turn, ask in enumerate(asks, balances.turns)
        ]
        codes = codes_of([labels_of(ask) for call in calls for ask in call.asks], model.prices.names)
        offers = _Offers(model, np.array(rows).reshape(-1, 8), codes)
        return [offers.plan(call, multiplier) for call, multiplier in zip(calls, solved, strict=True)]

    def curve(self, value: float | None, floor: float, labels: Labels) -> Curve:
        if not self.model:
            return NO_CURVE
        prices, target = self.model.prices, self.config.target_roi
        value = float(f"{prices.shapes.usual_fair * target:.2g}") if value is None else value
        curves = prices.predict(
            np.array([value / target]), np.array([floor]), codes_of([labels], prices.names), np.zeros(1)
        )
        bids, chance = curves.bids[0], curves.chance[0].astype(float)
        allowed = (bids <= self.config.max_bid) & (np.diff(bids, prepend=-1) > 0)
        return Curve(bids[allowed], chance[allowed], value, prices.effects())

    def _is_stale(self, progress: Progress) -> bool:
        return progress.model_age_s >= LATEST_S and not self._is_timeless


def _sample_demand(model: learning.Model, call: Call[Adaptive], multiplier: Multiplier) -> None:
    """The asks of a choice were sampled beside their rivals."""
    config, demand = call.policy.config, call.demand
    for ask in call.asks:
        if "highest_fair" not in ask and demand.wants_sample():
            fair, demand.is_candidate = ask["value"] / config.target_roi, False
            demand.learn_scale(fair, model.mean_log_fair)
            sample = Sample(
                fair,
                fair * demand.to_common_scale,
                ask.get("floor") or 0.0,
                0.0,
                config.max_bid,
                *multiplier.hold_prices,
            )
            demand.market.observe(model.prices, demand, sample, labels_of(ask))


class _Offers:
    """The best bids for auctions of one model, worked out together. Plans take them in order."""

    def __init__(self, model: learning.Model, rows: FloatArray, codes: Any) -> None:
        fair, predictor, floor, luck, multiplier, max_bid, *hold_prices = rows.T[..., None]
        self._curves = curves = model.prices.predict(predictor[:, 0], floor[:, 0], codes, luck[:, 0])
        self._relative, self._fair_share = model.prices.shapes.relative, model.fair_share
        value, cost = terms_of_gain(curves, fair, max_bid, *hold_prices)
        self._gain = multiplier * value - cost
        best, safe = _best(curves, self._gain), _best(curves, self._gain * (curves.bids <= fair))
        if model.prices.shapes.ties_lose:
            best = *dithered(curves, self._gain.argmax(1), luck[:, 0] * 7 % 1, max_bid[:, 0]), best[2]
        at_fair = chance_at(curves, fair[:, 0]) if self._fair_share else fair[:, 0]
        self._rows: Iterator[tuple[int, list[float]]] = enumerate(
            np.array([fair[:, 0], floor[:, 0], multiplier[:, 0], at_fair, *best, *safe]).T.tolist()
        )

    def plan(self, call: Call[Adaptive], multiplier: Multiplier) -> Plan:
        """The ledger has the last word, and says why if nothing fits. These books may be stale."""
        policy, asks, balances, draw, _ = call
        max_bid, proposals = policy.config.max_bid, []
        free = max(balances.slack - balances.slack_held, 0) / policy.config.target_roi
        room = max(min(balances.budget_left, balances.daily_budget_left), 0) * ROUNDING
        fair_share = self._fair_share if multiplier.constraint == "roi" else 0.0
        for turn, (row, offer) in enumerate(islice(self._rows, len(asks)), balances.turns):
            fair, floor, times, at_fair, bid, chance, gain, safe, safe_chance, safe_gain = offer
            if (
                fair_share
                and (draw + turn * BRONZE) % 1 < fair_share
                and floor * _CLEAR < fair <= min(max_bid, room)
            ):
                proposals.append(Proposal(float(f"{fair * SAFE:.5g}"), at_fair))
                room -= fair
                continue
            if gain <= 0:
                is_spent = room < fair and multiplier.constraint in ("budget", "daily_budget")
                is_under = floor and floor >= min(times * fair, max_bid)
                proposals.append(_SPENT if is_spent else BELOW_FLOOR if is_under else NOT_WORTH_IT)
                continue
            if bid > (cap := min(fair + free, room)):
                cut, cut_chance, cut_gain = (
                    (safe, safe_chance, safe_gain) if cap == fair else self._best_under(row, cap)
                )
                if cut_gain <= 0 or cut_chance < min(HOPELESS, chance / 10):
                    proposals.append(Proposal(bid, chance))
                    continue
                bid, chance = cut, cut_chance
            if self._relative:
                bid, safe = (min(max(float(f"{amount:.5g}"), floor), max_bid) for amount in (bid, safe))
            room -= bid
            if bid > fair:
                free = max(free - (bid - fair), 0)
            has_fallback = bid > fair and safe_gain > 0
            proposals.append(
                Proposal(bid, chance, safe, safe_chance) if has_fallback else Proposal(bid, chance)
            )
        return Plan(proposals, 1, multiplier.log_dual(), multiplier.binding(balances), multiplier.hold_prices)

    def _best_under(self, row: int, cap: float) -> tuple[float, float, float]:
        bids = self._curves.bids[row]
        choice = self._gain[row, : max(bids.searchsorted(cap, "right"), 1)].argmax()
        gain = float(self._gain[row, choice]) if bids[choice] <= cap else -math.inf
        return float(bids[choice]), float(self._curves.chance[row, choice]), gain


def _best(curves: Curves, gain: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each auction's bid, its chance and its gain; the cheaper one at a tie."""
    choice = gain.argmax(1) + np.arange(0, gain.size, gain.shape[1])
    return curves.bids.take(choice), curves.chance.take(choice), gain.take(choice)
