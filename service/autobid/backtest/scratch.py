"""A replay on an engine of its own, whose clock is simulated."""

from collections.abc import Callable
from typing import Any

import numpy as np

from autobid.arrays import FloatArray
from autobid.auction_log.market import Market
from autobid.backtest.baselines import day_starts
from autobid.backtest.replay import Feedback, config_for, replay, scratch_engine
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
    """The clock follows the log only for a daily budget. An auction is forgotten once it is settled."""
    times, tick, breaks = _ANY_TIME + np.arange(len(market)) * _TICK, _TICK, []
    logged = None if settings.get("daily_budget") is None else market.time
    if logged is not None:
        times, tick = logged, float(np.ptp(logged)) / len(market)
        breaks = day_starts(market, settings.get("timezone", "UTC"))
    if feedback == "silent":
        seconds = min(max((timeout or usual_timeout(market, delay)) * tick, 2 * _TICK), limits.SECONDS)
        settings = settings | {"feedback_timeout_s": seconds}
        if logged is not None:  # in a lull, `delay` auctions outlast the timeout
            breaks += (np.flatnonzero(np.diff((logged - logged[0]) // (seconds - _TICK))) + 1).tolist()
    now = [float(times[0])]

    def set_clock(row: int) -> None:
        now[0] = float(times[row])

    async with scratch_engine(lambda: now[0]) as engine:
        await engine.admin.create(
            "backtest", config_for(market, retention_s=0.001, win_log_length=0, **settings)
        )
        return await replay(
            engine, "backtest", market, feedback, delay, advance, rate, before=set_clock, breaks=breaks
        )
