"""Simple bidders to compare with. Each bids a multiple of value / target, whatever the prices."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from autobid.arrays import FloatArray
from autobid.auction_log.market import Market
from autobid.days import day_at
from autobid.schema.campaign import Goal

_GAINS = list(itertools.product((0.1, 0.5), (0.01, 0.1), (0.0, 0.1)))
_SET_POINTS = {"value": (1.0,), "surplus": (1.1, 1.3, 1.6, 2.0, 3.0, 4.0, 6.0)}  # times the target
_ROI_TOLERANCE = 1e-3  # a controller hovers around its target


class Rules(NamedTuple):
    target_roi: float
    max_bid: float
    budget: float | None = None
    daily_budget: float | None = None
    timezone: str = "UTC"
    goal: Goal = "value"


def day_starts(market: Market, timezone: str) -> list[int]:
    """The first row of each local day."""
    starts = [0]
    while market.time is not None:
        start = int(np.searchsorted(market.time, day_at(market.time[starts[-1]], timezone).end))
        if start == len(market):
            break
        starts.append(start)
    return starts


def value_over_target(market: Market, rules: Rules, multiple: float | FloatArray = 1.0) -> FloatArray:
    return within_caps(market, rules, multiple * market.value / rules.target_roi)


def within_caps(market: Market, rules: Rules, bids: FloatArray) -> FloatArray:
    """The bids up to `max_bid`. They stop at the first win that would pass a budget."""
    bids = np.minimum(bids, rules.max_bid)
    if market.floor is not None:
        bids[bids < market.floor] = np.nan
    starts = day_starts(market, rules.timezone) if rules.daily_budget is not None else [0]
    days = [(slice(*ends), rules.daily_budget) for ends in itertools.pairwise([*starts, len(market)])]
    for rows, cap in *days, (slice(None), rules.budget):
        if cap is not None:
            bids[rows][np.cumsum(np.where(bids[rows] >= market.price[rows], bids[rows], 0)) > cap] = np.nan
    return bids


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
