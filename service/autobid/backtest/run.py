"""A backtest: a log, replayed through the service's own engine, beside the baselines and the optimum."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, get_args

from autobid.arrays import FloatArray, IndexArray
from autobid.auction_log import Log, words
from autobid.auction_log.market import Market
from autobid.backtest import baselines
from autobid.backtest.caveats import caveats
from autobid.backtest.hindsight import Hindsight
from autobid.backtest.replay import Feedback, config_for, replay, scratch_engine
from autobid.backtest.score import Score
from autobid.campaign import CampaignConfig, PolicyName

POLICIES: tuple[PolicyName, ...] = get_args(PolicyName)
PLAIN, OWN, OPTIMUM = "value / target", "your bids", "hindsight optimum"
_ANY_TIME = 1.9e9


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
    target_roi: float, max_bid: float | None, budget: float | None, daily_budget: float | None, timezone: str
) -> baselines.Rules:
    """Refuses a bad setting before a long log is read."""
    rules = baselines.Rules(target_roi, 1.0 if max_bid is None else max_bid, budget, daily_budget, timezone)
    CampaignConfig.of(**rules._asdict())
    return rules


@dataclass(frozen=True)
class Replayer:
    log: Log
    rules: baselines.Rules
    feedback: Feedback
    delay: int
    seed: int
    advance: Callable[[int], None] = lambda auctions: None

    def compare(self, policies: Sequence[str]) -> Backtest:
        market, rules = self.log.market, self.rules
        with ThreadPoolExecutor(1) as thread:  # it fills the time in which the replay waits for the store
            yardsticks = thread.submit(self._yardsticks)
            bids = {policy: self.bids(policy) for policy in dict.fromkeys(policies)} | yardsticks.result()
        best = float(market.value[market.wins(bids[OPTIMUM])].sum())
        scores = {name: Score.of(name, market, made, rules.target_roi, best) for name, made in bids.items()}
        settings = rules._asdict() | {"feedback": self.feedback, "delay": self.delay, "seed": self.seed}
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
        hindsight = Hindsight(market, rules.max_bid)
        if rules.daily_budget is not None:
            hindsight.cap_days(
                baselines.day_starts(market, rules.timezone), rules.daily_budget, rules.target_roi
            )
        choices = [hindsight.optimum(rules.target_roi, rules.budget).bids]
        choices += [baselines.within_caps(market, rules, bids) for bids in others]
        scores = (Score.of(OPTIMUM, market, bids, rules.target_roi, 0) for bids in choices)
        return max(scores, key=lambda score: (score.keeps_target, score.value)).bids

    def bids(self, policy: str) -> FloatArray:
        return asyncio.run(self._bids(self.log.market, policy))

    async def _bids(self, market: Market, policy: str) -> FloatArray:
        """The clock follows the log only for a daily budget. An auction is forgotten once it is reported."""
        config = config_for(market, policy=policy, seed=self.seed, retention_s=0.001, **self.rules._asdict())
        times = market.time if self.rules.daily_budget is not None else None
        days = [0] if times is None else baselines.day_starts(market, self.rules.timezone)
        now = [_ANY_TIME if times is None else float(times[0])]

        def set_clock(row: int) -> None:
            now[0] = _ANY_TIME + row / 1000 if times is None else float(times[row])

        async with scratch_engine(lambda: now[0]) as engine:
            await engine.create("backtest", config)
            return await replay(
                engine,
                "backtest",
                market,
                self.feedback,
                self.delay,
                self.advance,
                before=set_clock,
                breaks=days,
            )
