"""A worker's copy of a campaign's traffic, and the turns that it still expects from it."""

import math
from typing import NamedTuple

import numpy as np

from autobid.arrays import FloatArray
from autobid.days import QUARTER, QUARTERS_A_DAY, day_at
from autobid.policies.traffic import HOURS, Forecast, Turns
from autobid.schedules import NEVER, Schedule, Span
from autobid.store.layout import TRAFFIC_QUARTERS, Books
from autobid.store.ledger.campaigns import Stored

FORECAST_S = 300  # for which a forecast is used
GROWTH, LEAST_GROWTH = 1.25, 8  # of the turns in a quarter hour, after which it is made again


class _Expected(NamedTuple):
    """The turns to come as of `valid.start`. They fall at a steady rate until `valid.end`."""

    today: float
    in_flight: float
    rate: float
    valid: Span
    most_turns: float


class Pace:
    def __init__(self, stored: Stored) -> None:
        self._config = config = stored.config
        self.schedule = Schedule(config.schedule, config.timezone)
        self._ends_at = config.ends_at.timestamp() if config.ends_at else math.inf
        self._is_timed = config.daily_budget is not None or config.ends_at is not None
        self._by_quarter = stored.traffic
        self._books = stored.books
        self._expected = _Expected(0, 0, 0, NEVER, 0)
        self._span, self._span_is_valid = NEVER, NEVER

    def hear(self, books: Books) -> None:
        """Close the quarter hours that `record_turns` of store/lua/traffic.lua has closed."""
        passed = int(books.quarter - self._books.quarter)
        if passed > 0 and self._is_timed:
            closed = np.zeros(min(passed, TRAFFIC_QUARTERS + 1), np.float32)
            closed[0] = max(books.earlier_turns - self._books.earlier_turns, 0)
            self._by_quarter = np.append(self._by_quarter, closed)[-TRAFFIC_QUARTERS:]
        self._books = books

    def open_span(self, now: float) -> Span:
        """Return the schedule's span that is open now, or else its next."""
        if not self._span_is_valid.start <= now < self._span_is_valid.end:
            self._span = self.schedule.next_span(now)
            self._span_is_valid = Span(now, min(self._span.end, now + QUARTER))
        return self._span

    def turns_left(self, turns: int, now: float, rhythm: FloatArray) -> tuple[float, float]:
        """Return those of today, and those before its horizon or its end. Either may be infinite."""
        books, horizon = self._books, self._config.horizon or 0
        auctions_left = horizon - turns - books.frequency_cap
        by_horizon = auctions_left * (1 - books.capped_rate) if auctions_left > 0 else math.inf
        if not self._is_timed:
            return math.inf, by_horizon
        expected = self._expected
        if not expected.valid.start <= now < expected.valid.end or books.turns > expected.most_turns:
            expected = self._expected = self._expect(now, rhythm)
        passed = expected.rate * (now - expected.valid.start)
        return max(expected.today - passed, 0), min(max(expected.in_flight - passed, 0), by_horizon)

    def turns_of_last_day(self, now: float) -> float:
        return float(self._turns_by_quarter(now)[-QUARTERS_A_DAY:].sum())

    def forecast(self, now: float, rhythm: FloatArray) -> Forecast:
        turns = Turns(self._turns_by_quarter(now), now, self._books.resumed_at / 1000)
        return Forecast(turns, rhythm, self.schedule)

    def even_forecast(self, now: float) -> Forecast:
        """Return one that counts on every open hour alike."""
        return Forecast(Turns(np.ones(1), now, now), np.ones(HOURS), self.schedule)

    def _turns_by_quarter(self, now: float) -> FloatArray:
        books = self._books
        silent = np.zeros(int(min(max(now // QUARTER - books.quarter, 0), TRAFFIC_QUARTERS)))
        return np.concatenate([self._by_quarter, [books.turns - books.earlier_turns], silent])[
            -TRAFFIC_QUARTERS:
        ]

    def _expect(self, now: float, rhythm: FloatArray) -> _Expected:
        books, forecast = self._books, self.forecast(now, rhythm)
        edges = [edge for edge in (*self.open_span(now), self._ends_at) if edge > now]
        until = min(now + FORECAST_S, (now // QUARTER + 1) * QUARTER, *edges)
        has_daily_budget = self._config.daily_budget is not None
        return _Expected(
            today=forecast.until(day_at(now, self._config.timezone).end) if has_daily_budget else math.inf,
            in_flight=forecast.until(self._ends_at) if self._config.ends_at else math.inf,
            rate=forecast.until(until) / (until - now),
            valid=Span(now, until),
            most_turns=books.earlier_turns + GROWTH * (books.turns - books.earlier_turns) + LEAST_GROWTH,
        )
