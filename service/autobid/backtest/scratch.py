"""A replay on an engine of its own, whose clock is simulated."""

from collections.abc import Callable
from typing import Any

import numpy as np

from autobid.arrays import BoolArray, FloatArray
from autobid.auction_log.market import Market
from autobid.backtest.replay import Feedback, config_for, replay, scratch_engine
from autobid.backtest.rules import day_starts, is_timed, open_rows
from autobid.days import HOUR
from autobid.schedules import Schedule
from autobid.schema import limits
from autobid.schema.errors import InvalidRequest

_ANY_TIME, _TICK = 1.9e9, 0.001  # the first auction's time, and the seconds to the next


def check_timeout(feedback: Feedback, delay: int, timeout: int | None) -> None:
    if timeout is not None and feedback != "silent":
        raise InvalidRequest("timeout: only silent feedback leaves a bid to time out")
    if timeout is not None and timeout <= delay:
        raise InvalidRequest(f"timeout: must be over the delay of {delay}, so that wins are reported in time")


def usual_timeout(market: Market, delay: int) -> int:
    return max(len(market) // 30, 2 * delay)


async def replay_on_scratch(
    market: Market,
    settings: dict[str, Any],
    feedback: Feedback,
    delay: int,
    timeout: int | None = None,  # noqa: ASYNC109 (in auctions)
    advance: Callable[[int], None] = lambda auctions: None,
    rate: float | None = None,
) -> FloatArray:
    """The clock follows the log only if a setting depends on it.

    An auction is forgotten once it is settled.
    """
    config = config_for(market, retention_s=0.001, win_log_length=0, **settings)
    times, tick, breaks = _ANY_TIME + np.arange(len(market)) * _TICK, _TICK, []
    logged = market.time if is_timed(config) else None
    if logged is not None:
        times, tick = logged, float(np.ptp(logged)) / len(market)
        is_open = open_rows(market, Schedule(config.schedule, config.timezone))
        breaks = day_starts(market, config.timezone) + _changes(is_open) + _changes(logged // HOUR)
    if config.frequency_cap:  # the clock then moves within a round, which lasts for an hour at most
        config = config.model_copy(update={"retention_s": HOUR + 1, "feedback_timeout_s": HOUR + 1})
    if feedback == "silent":
        seconds = min(max((timeout or usual_timeout(market, delay)) * tick, 2 * _TICK), limits.SECONDS)
        config = config.model_copy(update={"feedback_timeout_s": seconds})
        if logged is not None:  # in a lull, `delay` auctions outlast the timeout
            breaks += _changes((logged - logged[0]) // (seconds - _TICK))
    now = [float(times[0])]

    def set_clock(row: int) -> None:
        now[0] = float(times[row])

    def end_round(row: int) -> None:
        if config.frequency_cap:  # so that no win counts from before its auction
            set_clock(row)

    async with scratch_engine(lambda: now[0]) as engine:
        await engine.admin.create("backtest", config)
        return await replay(
            engine,
            "backtest",
            market,
            feedback,
            delay,
            advance,
            rate,
            before=set_clock,
            breaks=breaks,
            after=end_round,
        )


def _changes(column: FloatArray | BoolArray) -> list[int]:
    """Return the rows that differ from the one before."""
    return [row + 1 for row in np.flatnonzero(np.diff(column)).tolist()]
