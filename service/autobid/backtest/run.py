"""A backtest: a log, replayed through the service's own engine, beside the baselines and the optimum."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, get_args

import uvloop

from autobid.arrays import FloatArray, IndexArray
from autobid.auction_log import Log, words
from autobid.backtest import baselines
from autobid.backtest.caveats import caveats
from autobid.backtest.hindsight import Hindsight
from autobid.backtest.replay import Feedback
from autobid.backtest.score import Score
from autobid.backtest.scratch import replay_on_scratch, usual_timeout
from autobid.schema.campaign import CampaignConfig, Goal, PolicyName
from autobid.schema.errors import InvalidRequest

POLICIES: tuple[PolicyName, ...] = get_args(PolicyName)
PLAIN, OWN, OPTIMUM = "value / target", "your bids", "hindsight optimum"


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


def checked_rules(
    target_roi: float,
    max_bid: float | None,
    budget: float | None,
    daily_budget: float | None,
    timezone: str,
    goal: Goal = "value",
) -> baselines.Rules:
    """Refuses a bad setting before a long log is read."""
    rules = baselines.Rules(
        target_roi, 1.0 if max_bid is None else max_bid, budget, daily_budget, timezone, goal
    )
    CampaignConfig.of(**rules._asdict())
    return rules


def checked_policies(named: Sequence[str] | None, goal: Goal) -> Sequence[str]:
    """With none named, all that can aim at the goal."""
    able = POLICIES if goal == "value" else ("adaptive",)
    if unable := [policy for policy in named or () if policy not in able]:
        raise InvalidRequest(f"goal: only adaptive aims at {goal}; leave out {', '.join(unable)}")
    return able if named is None else named


@dataclass(frozen=True)
class Replayer:
    log: Log
    rules: baselines.Rules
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
        settings = rules._asdict() | {"feedback": self.feedback, "delay": self.delay, "seed": self.seed}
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

    def _yardsticks(self) -> dict[str, FloatArray]:
        market, rules = self.log.market, self.rules
        others = {
            PLAIN: baselines.value_over_target(market, rules),
            "best fixed shading": baselines.best_fixed_shading(market, rules),
            "tuned PID": baselines.tuned_pid(market, rules, self.delay),
            **({} if market.own_bid is None else {OWN: market.own_bid}),
        }
        return others | {OPTIMUM: self.optimum(*others.values())}

    def optimum(self, *others: FloatArray) -> FloatArray:
        """It may also bid as any of the `others`, if that keeps the target within the caps."""
        market, rules = self.log.market, self.rules
        hindsight = Hindsight(market, rules.max_bid, rules.goal)
        if rules.daily_budget is not None:
            hindsight.cap_days(
                baselines.day_starts(market, rules.timezone), rules.daily_budget, rules.target_roi
            )
        choices = [hindsight.optimum(rules.target_roi, rules.budget).bids]
        choices += [baselines.within_caps(market, rules, bids) for bids in others]
        scores = (Score.of(OPTIMUM, market, bids, rules.target_roi, 0) for bids in choices)
        return max(scores, key=lambda score: (score.keeps_target, score.toward(rules.goal))).bids

    def bids(self, policy: str) -> FloatArray:
        settings = self.rules._asdict() | {"policy": policy, "seed": self.seed}
        return uvloop.run(
            replay_on_scratch(
                self.log.market, settings, self.feedback, self.delay, self.timeout, self.advance
            )
        )
