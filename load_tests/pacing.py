"""A week with a daily rhythm, a schedule and a daily budget; and what long holds cost a day."""

import asyncio
from dataclasses import replace

import numpy as np

from autobid.backtest import baselines, synthetic
from autobid.backtest.hindsight import Hindsight
from autobid.backtest.rules import checked_rules, day_starts, open_rows
from autobid.backtest.scratch import replay_on_scratch
from autobid.days import DAY, HOUR

MONDAY, A_DAY, DELAY, TARGET = 1_893_974_400, 20_000, 20, 2.0
SCHEDULE = [{"from": "07:00", "to": "22:00"}]


def days_of(name, days):
    """Traffic at 19:00 is six times that at 07:00."""
    rng, minutes = np.random.default_rng(1), np.arange(0, days * DAY, 60)
    rate = (1 + 0.7 * np.cos((minutes / HOUR - 19) * np.pi / 12)) * A_DAY * 60 / DAY
    times = np.repeat(minutes, rng.poisson(rate))
    times = np.sort(MONDAY + times + 60 * rng.random(len(times)))
    return replace(synthetic.market(name, len(times), 1, TARGET), time=times)


def by_day(market, bids):
    """Return the value and the spend of each day."""
    return np.add.reduceat(np.where(market.wins(bids), [market.value, bids], 0), day_starts(market, "UTC"), 1)


def best_days(market, rules):
    hindsight = Hindsight(market, market.max_bid)
    hindsight.cap_days(day_starts(market, "UTC"), rules.daily_budget, TARGET)
    return by_day(market, hindsight.optimum(TARGET).bids)[0]


def week():
    market = days_of("lognormal", 7)
    rules = checked_rules(market.max_bid, target_roi=TARGET, daily_budget=2_000, schedule=SCHEDULE)
    is_open = open_rows(market, rules.hours)
    ours = asyncio.run(replay_on_scratch(market, rules.settings() | {"seed": 1}, "full", DELAY))
    market = market.part(is_open)
    best = best_days(market, rules)
    yield ["bidder", "spent, day 1", "least spent, days 2 to 7", "value, day 1", "value, days 2 to 7"]
    even = baselines.even_pacing(market, rules, DELAY)
    for name, bids in ("`adaptive`", ours[is_open]), ("even pacing by the clock", even):
        value, spend = by_day(market, bids)
        spent = spend / rules.daily_budget
        shares = spent[0], spent[1:].min(), value[0] / best[0], value[1:].sum() / best[1:].sum()
        yield [name, *(f"{100 * share:.1f}" for share in shares)]


def holds():
    """Wins alone are reported, each as late as `DELAY` auctions."""
    market = days_of("lognormal", 2)
    rules = checked_rules(market.max_bid, target_roi=TARGET, daily_budget=1_000)
    yield ["`feedback_timeout_s`", "spent on day 2", "value on day 2"]
    for seconds in 600, 3_600, 10_800:
        timeout = round(seconds * A_DAY / DAY)
        bids = asyncio.run(
            replay_on_scratch(market, rules.settings() | {"seed": 1}, "silent", DELAY, timeout)
        )
        value, spend = by_day(market, bids)[:, 1]
        yield [
            f"{seconds:,}",
            f"{100 * spend / rules.daily_budget:.1f}",
            f"{100 * value / best_days(market, rules)[1]:.1f}",
        ]
