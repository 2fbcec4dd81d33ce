"""A backtest: a log, replayed through the service's own engine, beside the baselines and the optimum."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, get_args

from autobid.backtest import baselines
from autobid.backtest.hindsight import Hindsight
from autobid.backtest.log import Layout, Log, read_log
from autobid.backtest.log.layout import NAMES
from autobid.backtest.market import Market
from autobid.backtest.replay import Feedback, config_for, replay, scratch_engine
from autobid.backtest.score import Score
from autobid.campaign import CampaignConfig, PolicyName
from autobid.errors import InvalidRequest
from autobid.evidence import FloatArray

POLICIES: tuple[PolicyName, ...] = get_args(PolicyName)
PLAIN, OWN, OPTIMUM = "value / target", "your bids", "hindsight optimum"
_ANY_TIME = 1.9e9


@dataclass(frozen=True)
class Backtest:
    """The result. Each of `scores` also has `bids` and `won`: arrays, in order of time."""

    auctions: int
    settings: dict[str, Any]
    columns: dict[str, str]
    notes: list[str]
    scores: dict[str, Score] = field(repr=False)

    def table(self) -> list[dict[str, Any]]:
        """One row for each strategy, ready for `pandas.DataFrame`."""
        return [score.figures() for score in self.scores.values()]


def backtest(
    log: Any,
    *,
    target_roi: float,
    max_bid: float | None = None,
    budget: float | None = None,
    daily_budget: float | None = None,
    timezone: str = "UTC",
    policies: Sequence[str] = POLICIES,
    feedback: Feedback = "full",
    delay: int = 100,
    seed: int = 1,
    columns: Mapping[str, str | int] | None = None,
    value_scale: float = 1.0,
) -> Backtest:
    """Replays a log, and returns what each policy, baseline and the hindsight optimum would have won.

    `log` is a data frame, a mapping from column names to arrays, or the path of a file. It needs a value and
    a competing bid, and may have a floor, a segment, a time, your own bid and whether you won. `columns`
    names those that have unusual names: `{"value": "pctr", "competing_bid": "payprice"}`. The other arguments
    are those of `autobid backtest`. Bad input raises ValueError.
    """
    if unknown := set(columns or ()) - set(NAMES):
        raise ValueError(f"columns: {min(unknown)!r} is not one of {', '.join(NAMES)}")
    if feedback not in get_args(Feedback):
        raise ValueError(f"feedback: choose one of {', '.join(get_args(Feedback))}")
    if not (delay >= 1 and value_scale > 0):
        raise ValueError("delay must be 1 or more, and value_scale above 0")
    try:
        rules = checked_rules(target_roi, max_bid, budget, daily_budget, timezone)
        read = read_log(
            log, Layout(columns or {}, value_scale, timezone=timezone, needs_time=daily_budget is not None)
        )
        replayer = Replayer(
            read, rules._replace(max_bid=max_bid or read.market.max_bid), feedback, delay, seed
        )
        with ThreadPoolExecutor(1) as thread:  # a notebook already runs an event loop in this one
            return thread.submit(
                replayer.compare, [policies] if isinstance(policies, str) else policies
            ).result()
    except InvalidRequest as refusal:
        raise ValueError(str(refusal)) from None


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
        return Backtest(
            len(market), settings, self.log.columns, [*self.log.notes, *self._caveats(policies)], scores
        )

    def _yardsticks(self) -> dict[str, FloatArray]:
        market, rules = self.log.market, self.rules
        return {
            PLAIN: baselines.value_over_target(market, rules),
            "best fixed shading": baselines.best_fixed_shading(market, rules),
            "tuned PID": baselines.tuned_pid(market, rules, self.delay),
            **({} if market.own_bid is None else {OWN: market.own_bid}),
            OPTIMUM: self.optimum(),
        }

    def optimum(self) -> FloatArray:
        market, rules = self.log.market, self.rules
        hindsight = Hindsight(market, rules.max_bid)
        if rules.daily_budget is not None:
            hindsight.cap_days(
                baselines.day_starts(market, rules.timezone), rules.daily_budget, rules.target_roi
            )
        return hindsight.optimum(rules.target_roi, rules.budget).bids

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

    def _caveats(self, policies: Sequence[str]) -> list[str]:
        notes = [
            "The optimum knows the whole log's prices by segment, floor and band of value, but no single "
            "auction's price and nothing of their timing. Its bids are played against the real rows.",
            "Rivals are taken to bid as they did, and a tie wins.",
        ]
        if "known_prices" in policies:
            notes.append("known_prices is given the whole log's price distribution in advance.")
        if "bid" in self.log.columns and (self.rules.budget, self.rules.daily_budget) != (None, None):
            notes.append("Your bids are played as they stand, without the budgets.")
        if not {"bid", "won"} & set(self.log.columns):
            notes.append("If the log holds only auctions that you won, it is biased toward low prices.")
        return notes
