"""A backtest: a log, replayed through the service's own engine, beside the baselines and the optimum."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, get_args

import numpy as np
import uvloop

from autobid.arrays import BoolArray, FloatArray, IndexArray
from autobid.auction_log import Log, words
from autobid.auction_log.market import Market
from autobid.backtest import baselines
from autobid.backtest.caveats import caveats
from autobid.backtest.hindsight import Hindsight
from autobid.backtest.replay import Feedback
from autobid.backtest.rules import Rules, day_starts, open_rows, within_caps
from autobid.backtest.score import Score
from autobid.backtest.scratch import replay_on_scratch, usual_timeout
from autobid.schema.campaign import Goal, PolicyName
from autobid.schema.errors import InvalidRequest

POLICIES: tuple[PolicyName, ...] = get_args(PolicyName)
PLAIN, EVEN, OWN, OPTIMUM = "value / target", "even pacing", "your bids", "hindsight optimum"


@dataclass(frozen=True)
class Backtest:
    """The result. Each of `scores` also has `bids` and `won`: arrays, in order of time."""

    auctions: int
    settings: dict[str, Any]
    columns: dict[str, str]
    unused_columns: list[str]
    span: tuple[str, str] | None  # the first time and the last
    notes: list[str]
    lines: IndexArray = field(repr=False, compare=False)  # of each auction: its line or row, from 1
    scores: dict[str, Score] = field(repr=False)
    features: list[str] = field(default_factory=list)

    def table(self) -> list[dict[str, Any]]:
        """One row for each strategy, ready for `pandas.DataFrame`."""
        return [score.figures() for score in self.scores.values()]


def checked_policies(named: Sequence[str] | None, goal: Goal) -> Sequence[str]:
    """With none named, all that can aim at the goal."""
    able = POLICIES if goal == "value" else ("adaptive",)
    if unable := [policy for policy in named or () if policy not in able]:
        raise InvalidRequest(f"goal: only adaptive aims at {goal}; leave out {', '.join(unable)}")
    return able if named is None else named


@dataclass(frozen=True)
class Replayer:
    log: Log
    rules: Rules
    feedback: Feedback
    delay: int
    seed: int
    advance: Callable[[int], None] = lambda auctions: None
    timeout: int | None = None  # in auctions, for silent feedback

    def compare(self, policies: Sequence[str]) -> Backtest:
        market, rules = self.log.market, self.rules
        with ThreadPoolExecutor(1) as thread:  # it fills the time in which the replay waits for the store
            yardsticks = thread.submit(self._yardsticks)
            bids = {policy: self.bids(policy) for policy in dict.fromkeys(policies)} | yardsticks.result()
        best = Score.of(OPTIMUM, market, bids[OPTIMUM], rules.target_roi, 0).toward(rules.goal)
        scores = {
            name: Score.of(name, market, made, rules.target_roi, best, rules.goal)
            for name, made in bids.items()
        }
        settings = rules.settings() | {"feedback": self.feedback, "delay": self.delay, "seed": self.seed}
        if self.feedback == "silent":
            settings["timeout"] = self.timeout or usual_timeout(market, self.delay)
        log, span = self.log, words.span(market.time, rules.timezone)
        notes = [*log.notes, *caveats(log, rules, self.feedback, scores)]
        return Backtest(
            len(market),
            settings,
            log.columns,
            log.unused,
            span,
            notes,
            log.lines,
            scores,
            list(market.features),
        )

    def plain(self) -> FloatArray:
        return self._on_all_rows(baselines.value_over_target(self._open_market, self.rules))

    def _yardsticks(self) -> dict[str, FloatArray]:
        market, rules, own = self._open_market, self.rules, self.log.market.own_bid
        others = {
            PLAIN: self.plain(),
            "best fixed shading": self._on_all_rows(baselines.best_fixed_shading(market, rules)),
            "tuned PID": self._on_all_rows(baselines.tuned_pid(market, rules, self.delay)),
        }
        if rules.daily_budget is not None:
            others[EVEN] = self._on_all_rows(baselines.even_pacing(market, rules, self.delay))
        if own is not None:
            others[OWN] = own
        return others | {OPTIMUM: self.optimum(*others.values())}

    @cached_property
    def _is_open(self) -> BoolArray:
        is_open = open_rows(self.log.market, self.rules.hours)
        if not is_open.any():
            raise InvalidRequest(
                f"schedule: no auction of the log is within its hours in {self.rules.timezone}"
            )
        return is_open

    @cached_property
    def _open_market(self) -> Market:
        return self.log.market.part(self._is_open) if self.rules.schedule else self.log.market

    def _on_all_rows(self, open_bids: FloatArray) -> FloatArray:
        bids = np.full(len(self._is_open), np.nan)
        bids[self._is_open] = open_bids
        return bids

    def optimum(self, *others: FloatArray) -> FloatArray:
        """It may also bid as any of the `others`, if that keeps the target within the caps."""
        market, rules = self._open_market, self.rules
        hindsight = Hindsight(market, rules.max_bid, rules.goal)
        if rules.daily_budget is not None:
            hindsight.cap_days(day_starts(market, rules.timezone), rules.daily_budget, rules.target_roi)
        choices = [hindsight.optimum(rules.target_roi, rules.budget).bids]
        choices += [within_caps(market, rules, bids[self._is_open]) for bids in others]
        scores = (Score.of(OPTIMUM, market, bids, rules.target_roi, 0) for bids in choices)
        best = max(scores, key=lambda score: (score.keeps_target, score.toward(rules.goal)))
        return self._on_all_rows(best.bids)

    def bids(self, policy: str) -> FloatArray:
        settings = self.rules.settings() | {"policy": policy, "seed": self.seed}
        return uvloop.run(
            replay_on_scratch(
                self.log.market, settings, self.feedback, self.delay, self.timeout, self.advance
            )
        )
