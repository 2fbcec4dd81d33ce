"""Simple bidders to compare with. Each bids a multiple of value / target, whatever the prices."""

import itertools
import math

import numpy as np

from autobid.arrays import FloatArray
from autobid.auction_log.market import Market
from autobid.backtest.rules import Rules, day_starts, within_caps
from autobid.days import day_at

_GAINS = list(itertools.product((0.1, 0.5), (0.01, 0.1), (0.0, 0.1)))
_SET_POINTS = {"value": (1.0,), "surplus": (1.1, 1.3, 1.6, 2.0, 3.0, 4.0, 6.0)}  # times the target
_ROI_TOLERANCE = 1e-3  # a controller hovers around its target


def value_over_target(market: Market, rules: Rules, multiple: float | FloatArray = 1.0) -> FloatArray:
    return within_caps(market, rules, multiple * market.value / rules.target_roi)


def even_pacing(market: Market, rules: Rules, delay: int) -> FloatArray:
    """Raise or lower the multiple, so that each day's budget is spent evenly over its open hours."""
    assert market.time is not None and rules.daily_budget is not None
    fair, multiples, multiple = market.value / rules.target_roi, np.empty(len(market)), 1.0
    for first, last in itertools.pairwise([*day_starts(market, rules.timezone), len(market)]):
        day, spend, behind = day_at(market.time[first], rules.timezone), 0.0, 0.0
        open_s = rules.hours.open_seconds(day.start, day.end)
        for start in range(first, last, delay):
            rows = slice(start, min(start + delay, last))
            multiples[rows], bids = multiple, np.minimum(multiple * fair[rows], rules.max_bid)
            spend += float(bids[bids >= market.price[rows]].sum())
            due = rules.hours.open_seconds(day.start, market.time[rows][-1]) / open_s
            before, behind = behind, due - min(spend / max(rules.daily_budget, 1e-300), 1)
            multiple = min(multiple * math.exp(np.clip(behind + 10 * (behind - before), -0.3, 0.3)), 1)
    return value_over_target(market, rules, multiples)


def best_fixed_shading(market: Market, rules: Rules) -> FloatArray:
    """The one multiple that best serves the goal and keeps the target, chosen in hindsight."""

    def won(multiple: float) -> float:
        return _aim_if_on_target(market, rules, value_over_target(market, rules, multiple), 1e-12)

    coarse = max(2.0 ** np.arange(-20, 4.1, 0.5), key=won)
    return value_over_target(market, rules, max(coarse * 2.0 ** (np.arange(-16, 17) / 32), key=won))


def tuned_pid(market: Market, rules: Rules, delay: int) -> FloatArray:
    """A PID controller on the ROI so far, with the best of a few gains and set points, in hindsight."""
    tunings = itertools.product(_SET_POINTS[rules.goal], _GAINS)
    runs = (
        value_over_target(market, rules, _pid(market, rules, delay, point, *gains))
        for point, gains in tunings
    )
    return max(runs, key=lambda bids: _aim_if_on_target(market, rules, bids, _ROI_TOLERANCE))


def _pid(
    market: Market, rules: Rules, delay: int, set_point: float, kp: float, ki: float, kd: float
) -> FloatArray:
    fair, multiples = market.value / rules.target_roi, np.empty(len(market))
    multiple, earned, spend, integral, last = 1 / set_point, 0.0, 0.0, 0.0, 0.0
    step = max(delay, len(market) // 2_000)
    for start in range(0, len(market), step):
        rows = slice(start, start + step)
        multiples[rows], bids = multiple, np.minimum(multiple * fair[rows], rules.max_bid)
        won = bids >= market.price[rows]
        earned, spend = earned + float(fair[rows][won].sum()), spend + float(bids[won].sum())
        error = math.log(earned / spend / set_point) if earned and spend else 0.0
        integral = min(max(integral + error, -3 / ki), 3 / ki)
        multiple, last = math.exp(kp * error + ki * integral + kd * (error - last)) / set_point, error
    return multiples


def _aim_if_on_target(market: Market, rules: Rules, bids: FloatArray, tolerance: float) -> float:
    """The value, or the surplus if that is the goal. Under target, the shortfall, which is negative."""
    won = market.wins(bids)
    value, spend = float(market.value[won].sum()), float(bids[won].sum())
    slack = value - rules.target_roi * spend
    return value if rules.goal == "value" and slack >= -tolerance * value else slack
