"""Puts the parts together: what to bid now, and when and how to refit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from autobid.arrays import Arrays, FloatArray, Record
from autobid.auction import Ask
from autobid.campaign import CampaignConfig
from autobid.policies.adaptive.bid_table import CERTAIN, BidTable, BidTableOfMultiples, Envelopes, tabulate
from autobid.policies.adaptive.expected_outcomes import ExpectedOutcomes, Sample, expected_outcomes
from autobid.policies.adaptive.fair_price import fair_price_share
from autobid.policies.adaptive.multiplier import MultiplierSolver
from autobid.policies.adaptive.traffic import Forecast, TrafficState, learn_traffic
from autobid.policies.base import (
    BELOW_FLOOR,
    NO_CURVE,
    NOT_WORTH_IT,
    Balances,
    Curve,
    Fit,
    Plan,
    Policy,
    Proposal,
)
from autobid.prices import float16
from autobid.prices.cells import CellFinder
from autobid.prices.model import PriceState, Reach, refit
from autobid.prices.observations import Observations

SOONEST, LATEST, GROWTH = 16, 1_000, 1 / 8  # auctions between refits: a share of all so far, within bounds
OLD_LATEST, OLD_GROWTH = 3_000, 1 / 100  # the same for an old campaign, where a refit changes little
LATEST_S = 300
HOPELESS = 0.005  # a bid that is cut to a lower chance than this is not made
# Multiples of these fall evenly in [0, 1), so a mix of bids comes out right even over a few auctions.
_GOLDEN, _SILVER, _BRONZE = (5**0.5 - 1) / 2, 2**0.5 - 1, (13**0.5 - 3) / 2
_SMALL_FLIGHT = 3_000  # auctions
_ROUNDING = 1 + 1e-15
_CLEAR = 1.001  # a fair price this far above the floor stays above it when rounded down


@dataclass(frozen=True)
class _Model(Record):
    outlook: FloatArray  # ExpectedOutcomes
    forecast: FloatArray
    lag: float
    usual_value: float
    hedge: float = 0.0  # the share of bids at the fair price


class Adaptive(Policy):
    guarded = True
    sequential = False

    def __init__(self, config: CampaignConfig, model: Arrays) -> None:
        super().__init__(config, model)
        schedule: list[float] = (
            model["schedule"].tolist() if model else [0, SOONEST, math.inf, config.target_roi, config.max_bid]
        )
        self._made_turn, self._due_turn, self._due_time, *self._made_for = schedule
        self._is_paced = config.budget is not None or config.daily_budget is not None
        own, envelopes = _Model.among(model), Envelopes.among(model)
        self._has_prices = own is not None
        if own and envelopes:
            self._model, self._envelopes = own, envelopes
            self._cells = CellFinder(envelopes.keys, envelopes.edges)
            self._solver = MultiplierSolver(
                config, ExpectedOutcomes(*own.outlook), Forecast(own.forecast), own.lag, own.hedge
            )
            self._table = (
                BidTableOfMultiples(envelopes, config.max_bid) if envelopes.relative else BidTable(envelopes)
            )

    def is_due(self, turns: int, now: float, has_news: bool) -> bool:
        stale = now >= self._due_time and turns > self._made_turn
        return (
            (turns >= self._due_turn and (has_news or self._is_paced))
            or stale
            or self._made_for != [self.config.target_roi, self.config.max_bid]
        )

    def propose(self, asks: Sequence[Ask], balances: Balances, draw: float) -> Plan:
        if not self._has_prices:
            return Plan([self._opening_bid(ask, balances) for ask in asks], stage=1, log_dual=0.0)
        multiplier = self._solver.solve(balances, len(asks))
        low, high, share, binding = multiplier
        target, max_bid, find, table = (
            self.config.target_roi,
            self.config.max_bid,
            self._cells.find,
            self._table,
        )
        free = max(balances.slack - balances.slack_held, 0) / target
        room = max(min(balances.budget_left, balances.daily_budget_left), 0) * _ROUNDING
        fair_share = self._model.hedge if binding == "roi" else 0.0
        proposals = []
        for turn, ask in enumerate(asks, balances.turns):
            value, floor = ask["value"], ask.get("floor") or 0.0
            fair, cell = value / target * _ROUNDING, find(value, floor, ask.get("segment"))
            if (draw + turn * _BRONZE) % 1 < fair_share and floor * _CLEAR < fair <= min(max_bid, room):
                proposals.append(Proposal(*table.at_fair_price(cell, fair)))
                room -= fair
                continue
            worth = fair * (high if (draw + turn * _GOLDEN) % 1 < share else low)
            offer = (
                table.best(cell, (draw + turn * _SILVER) % 1, fair, worth, floor)
                if floor <= max_bid
                else None
            )
            if offer is None:
                spent = binding in ("budget", "daily_budget") and room < fair
                reason = BELOW_FLOOR if floor and floor >= min(worth, max_bid) else NOT_WORTH_IT
                proposals.append(Proposal(None, reason="budget_exhausted") if spent else reason)
                continue
            # The ledger has the last word, and says why if nothing fits. These books may be stale.
            if offer[0] > (cap := min(fair + free, room, max_bid)):
                cut = table.best_under(cell, fair, worth, floor, cap)
                if cut is None or cut[1] < min(HOPELESS, offer[1] / 10):
                    proposals.append(Proposal(*offer))
                    continue
                offer = cut
            bid, safe = offer[0], None
            if bid > fair:
                free = max(free - (bid - fair), 0)
                safe = table.best_under(cell, fair, worth, floor, fair)
            room -= bid
            proposals.append(Proposal(*offer, *safe) if safe else Proposal(*offer))
        return Plan(proposals, 1, multiplier.log_dual(), binding)

    def _opening_bid(self, ask: Ask, balances: Balances) -> Proposal:
        """Before anything is known, bid what the auction is worth at the target. That is always safe."""
        config, floor = self.config, ask.get("floor") or 0.0
        fair = ask["value"] / config.target_roi
        bid = float(f"{fair:.6g}")
        if bid > fair * _ROUNDING:
            bid = float(f"{fair * (1 - 1e-5):.6g}")
        bid = min(bid, config.max_bid)
        if bid < floor:
            return BELOW_FLOOR
        if not fair:
            return NOT_WORTH_IT
        # A paced budget must outlast the bids that are made before the first feedback.
        if config.budget is not None and (config.horizon or config.ends_at):
            bid = max(min(bid, 10 * config.budget / (config.horizon or _SMALL_FLIGHT)), floor)
        if config.daily_budget is not None:
            bid = max(min(bid, 10 * config.daily_budget / _SMALL_FLIGHT), floor)
        room = min(balances.budget_left, balances.daily_budget_left)
        return Proposal(bid, 0.5, room, 0.5) if floor <= room < bid else Proposal(bid, 0.5)

    def curve(self, value: float | None, floor: float, segment: str | None) -> Curve:
        if not self._has_prices:
            return NO_CURVE
        model = self._envelopes
        value = self._model.usual_value if value is None else value
        floor = floor or self._cells.lowest_floor(segment)
        bids, win_rate = model.bids, model.win_rate[self._cells.find(value, floor, segment)] / CERTAIN
        if model.relative:
            bids = bids * value / self.config.target_roi
        allowed = (bids <= self.config.max_bid) & (np.diff(bids, prepend=-1) > 0)
        return Curve(bids[allowed], win_rate[allowed], value)

    def learn(
        self, state: Arrays, observations: Observations, balances: Balances, rng: np.random.Generator
    ) -> Fit:
        config, turns = self.config, balances.turns
        forecast, traffic = learn_traffic(TrafficState.among(state), observations.auctions.time, balances.now)
        due_turn = turns + max(SOONEST, min(turns * GROWTH, LATEST), min(turns * OLD_GROWTH, OLD_LATEST))
        # With a seed, bids must not depend on how fast the calls come, unless the pace itself does.
        timeless = config.seed is not None and config.daily_budget is None and config.ends_at is None
        due_time = math.inf if timeless else balances.now + LATEST_S
        schedule = {
            "schedule": np.array([turns, due_turn, due_time, config.target_roi, config.max_bid], float)
        }
        reach = Reach(config.target_roi, config.max_bid)
        prices = refit(
            PriceState.among(state), observations, reach, balances.now, config.feedback_timeout_s, rng
        )
        if not prices:
            return Fit(schedule, {})
        envelopes, sample = tabulate(prices), Sample.of(prices.rows, prices.cells.cell, config.target_roi)
        expected = expected_outcomes(envelopes, sample, config)
        usual_value = float(f"{np.median(float16.middle(prices.rows.value[-999:])):.2g}")
        share = fair_price_share(envelopes, expected, sample, config, turns) if prices.is_exploring else 0.0
        model = _Model(np.array(expected), forecast, prices.lag, usual_value, share)
        return Fit(schedule | model.arrays() | envelopes.arrays(), prices.state.arrays() | traffic.arrays())
