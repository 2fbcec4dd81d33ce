"""Whether a campaign spends on plan, what holds it back, and when it runs next."""

import math
from datetime import UTC, datetime

from autobid.days import day_at
from autobid.engine.cache.pace import Pace
from autobid.policies import POLICIES
from autobid.schedules import LAST_MOMENT, Schedule
from autobid.schema.campaign import CONSTRAINTS, Constraint
from autobid.store.layout import joined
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
    opens, ends_at = _first_open(stored), stored.config.ends_at
    ends = ends_at.timestamp() if ends_at else LAST_MOMENT
    return datetime.fromtimestamp(opens, UTC) if stored.books.now / 1000 < opens < ends else None


def binding(stored: Stored, budgets_left: dict[Constraint, float | None]) -> Constraint:
    """It is what held the latest bid down, unless the campaign can seldom bid at all."""
    config, books = stored.config, stored.books
    if is_closed_by_schedule(stored):
        return "schedule"
    of_latest_bid = CONSTRAINTS[int(books.binding)]
    if of_latest_bid not in ("roi", "none"):
        return of_latest_bid
    if spent := _spent_budget(stored, budgets_left):
        return spent
    return "frequency_cap" if config.frequency_cap and books.capped_rate > MOSTLY_CAPPED else of_latest_bid


def is_closed_by_schedule(stored: Stored) -> bool:
    config, now = stored.config, stored.books.now / 1000
    has_ended = config.ends_at and config.ends_at.timestamp() <= now
    return bool(config.schedule) and not has_ended and _first_open(stored) > now


def _first_open(stored: Stored) -> float:
    config, now = stored.config, stored.books.now / 1000
    earliest = max(now, config.starts_at.timestamp() if config.starts_at else now)
    return Schedule(config.schedule, config.timezone).first_open(earliest)


def _spent_budget(stored: Stored, budgets_left: dict[Constraint, float | None]) -> Constraint | None:
    """Return a budget that has no room for a usual bid, or `holds` if it would have but for them."""
    books, amount = stored.books, stored.price.amount
    spend = amount(joined(books.spend_high, books.spend_low))
    reserved = amount(joined(books.reserved_high, books.reserved_low))
    usual_bid = (spend + reserved) / max(books.wins + books.pending, 1)
    for name, left in budgets_left.items():
        if left is not None and (left == 0 or left < usual_bid):
            return "holds" if reserved and left + reserved >= usual_bid else name
    return None
