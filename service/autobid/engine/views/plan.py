"""Whether a campaign spends on plan, what holds it back, and when it runs next."""

import math
from datetime import UTC, datetime

from autobid.days import day_at
from autobid.engine.cache.pace import Pace
from autobid.policies import POLICIES
from autobid.schedules import Schedule
from autobid.schema.campaign import CONSTRAINTS, Constraint
from autobid.store.ledger.campaigns import Stored

MOSTLY_CAPPED = 0.5  # of recent auctions


def planned_today(stored: Stored, spent_before_today: float) -> float | None:
    """Return the share of a budget that the traffic of a usual day would have taken by now."""
    config, now = stored.config, stored.books.now / 1000
    has_flight = config.budget is not None and config.ends_at is not None
    if config.paused or (config.daily_budget is None and not has_flight):
        return None
    day, ends_at = day_at(now, config.timezone), config.ends_at.timestamp() if config.ends_at else math.inf
    forecast = Pace(stored).forecast(now, POLICIES[config.policy].rhythm)
    has_gone_silent = 0 < stored.books.turn_at / 1000 < forecast.launched_at
    if has_gone_silent:  # its plan stands, and is even by the clock
        forecast = Pace(stored).even_forecast(now)
    launched_at = day.start if has_gone_silent else forecast.launched_at
    start = max(day.start, launched_at, config.starts_at.timestamp() if config.starts_at else 0)
    if not (so_far := forecast.usual(start, min(now, ends_at))):
        return 0.0
    plans = []
    if config.daily_budget is not None:
        plans.append(config.daily_budget * so_far / forecast.usual(start, min(day.end, ends_at)))
    if config.budget is not None:
        share = so_far / forecast.usual(start, ends_at) if has_flight else 1
        plans.append(max(config.budget - spent_before_today, 0) * share)
    return float(f"{min(plans):.4g}")


def opens_at(stored: Stored) -> datetime | None:
    config, now = stored.config, stored.books.now / 1000
    opens = max(now, config.starts_at.timestamp() if config.starts_at else now)
    if config.schedule:
        opens = max(opens, Schedule(config.schedule, config.timezone).next_span(opens).start)
    ends = config.ends_at.timestamp() if config.ends_at else math.inf
    return datetime.fromtimestamp(opens, UTC) if now < opens < ends else None


def binding(stored: Stored, opens: datetime | None) -> Constraint:
    """It is what held the latest bid down, unless the campaign gets few chances to bid."""
    of_latest_bid = CONSTRAINTS[int(stored.books.binding)]
    if opens and stored.config.schedule:
        return "schedule"
    is_mostly_capped = stored.config.frequency_cap and stored.books.capped_rate > MOSTLY_CAPPED
    return "frequency_cap" if is_mostly_capped and of_latest_bid in ("roi", "none") else of_latest_bid
