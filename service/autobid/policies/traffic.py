"""The auctions that a campaign can expect: a seasonal forecast from its own turns in the last week.

Silence is no evidence of how busy an hour is: it may be an outage, a pause or the wait for a launch. It only
tells which hours not to count on: those that have never brought a turn, or none on the last two days.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from autobid.arrays import BoolArray, FloatArray, IndexArray
from autobid.days import DAY, HOUR, QUARTER, QUARTERS_A_DAY, WEEK
from autobid.schedules import Schedule, Span

HOURS = 24
SILENCE_S = 2 * HOUR  # a shorter gap is thin traffic
SILENCE_TURNS = 10  # and so is one in which fewer were to be expected
OUTAGE_S = 22 * HOUR  # a silence this long is no part of a daily rhythm
TRIAL_S = 3 * HOUR  # what came before a silence was a trial, if it amounts to less traffic than this
DAILY_WEIGHT = 0.7  # of a day, beside the day after it
PRIOR_S = 300  # the weight of the guess for an hour
RECENT_TURNS, MOST_RECENT_QUARTERS = 300, 12  # from which the present rate is taken
FADES_S = 2 * HOUR  # an unusual rate


class Turns(NamedTuple):
    """A campaign's recent traffic."""

    by_quarter: FloatArray  # oldest first. The last is the quarter hour that has begun
    now: float
    resumed_at: float  # the first turn after the latest quarter hour without one


class Forecast:
    """`rhythm` is the relative rate to expect in each hour of the day, if the turns say nothing of it."""

    def __init__(self, turns: Turns, rhythm: FloatArray, schedule: Schedule) -> None:
        self._now, self._schedule = turns.now, schedule
        counts = turns.by_quarter[_launch(turns) :]
        starts = (turns.now // QUARTER - np.arange(len(counts))[::-1]) * QUARTER
        self.launched_at = turns.resumed_at if 0 <= turns.resumed_at - starts[0] < QUARTER else starts[0]
        ends = np.minimum(starts + QUARTER, turns.now)
        seconds = _open_seconds(schedule, np.maximum(starts, self.launched_at), ends)
        is_silent, is_missed = _silences(counts, seconds)
        seconds = np.where(counts > 0, np.maximum(seconds, 0.01), seconds * ~is_silent)

        self._counted_on = _counted_on(starts, counts > 0, is_missed)
        self._usual = _usual_rates(starts, counts, seconds, rhythm)
        recent = _recent(counts)
        expected = seconds[recent] @ self._usual_at(starts[recent] + QUARTER / 2)
        self._unusual = (counts[recent].sum() + 10) / (expected + 10)

    def usual(self, start: float, end: float) -> float:
        """Return the turns that the daily rhythm brings in the open hours of this time."""
        return self._total(start, end, unusual=1.0)

    def until(self, end: float) -> float:
        """Return the turns to expect from now on."""
        return self._total(self._now, end, self._unusual)

    def _total(self, start: float, end: float, unusual: float) -> float:
        if end <= start:
            return 0.0
        weeks = max((end - start) // WEEK - 1, 0)  # the later ones are all alike
        later = weeks * self.usual(start + DAY, start + DAY + WEEK) if weeks else 0.0
        end -= weeks * WEEK
        quarters = np.arange(start // QUARTER, math.ceil(end / QUARTER)) * QUARTER
        starts, ends = np.maximum(quarters, start), np.minimum(quarters + QUARTER, end)
        rates = self._usual_at(quarters + QUARTER / 2) * self._counted_on[_quarters_of_the_day(quarters)]
        rates *= unusual ** np.exp((start - starts) / FADES_S)
        return later + float(rates @ _open_seconds(self._schedule, starts, ends))

    def _usual_at(self, moments: FloatArray) -> FloatArray:
        hours = moments % DAY / HOUR - 0.5
        earlier = np.floor(hours).astype(np.intp)
        part = hours - earlier
        return np.asarray(self._usual[earlier] * (1 - part) + self._usual[(earlier + 1) % HOURS] * part)


def _gaps(counts: FloatArray) -> list[tuple[int, int]]:
    """Return the start and the end of each run of empty quarters that is long enough for a silence."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], counts == 0, [False]]))).reshape(-1, 2)
    return [(start, end) for start, end in edges.tolist() if (end - start) * QUARTER >= SILENCE_S]


def _launch(turns: Turns) -> int:
    """Return the first quarter with a turn that was no trial."""
    counts = turns.by_quarter
    for start, end in reversed(_gaps(counts)):
        before, since = counts[:start], counts[end:]
        rate_since = since.sum() / (max(len(since) - 1, 0) * QUARTER + turns.now % QUARTER + PRIOR_S)
        if np.count_nonzero(before) * QUARTER < TRIAL_S or before.sum() < rate_since * TRIAL_S:
            return min(end, len(counts) - 1)
    return int(np.argmax(counts > 0)) if counts.any() else len(counts) - 1


def _silences(counts: FloatArray, seconds: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Return the quarters that were silent, and those of them that may be so every day."""
    is_silent, is_missed = np.zeros((2, len(counts)), bool)
    rate = counts.sum() / max(seconds.sum(), 1)
    for start, end in _gaps(counts):
        open_s = seconds[start:end].sum()
        if open_s >= SILENCE_S and rate * open_s >= SILENCE_TURNS:
            is_silent[start:end] = True
            is_missed[start:end] = (end - start) * QUARTER < OUTAGE_S
    return is_silent, is_missed & (seconds > 0)


def _counted_on(starts: FloatArray, has_turns: BoolArray, is_missed: BoolArray) -> BoolArray:
    """Say so for each quarter hour of the day."""
    misses = np.ones(QUARTERS_A_DAY)  # so one miss is enough where there has never been a turn
    for first in range(0, len(starts) if is_missed.any() else 0, QUARTERS_A_DAY):
        day = slice(first, first + QUARTERS_A_DAY)
        quarters = _quarters_of_the_day(starts[day])
        misses[quarters] = np.where(has_turns[day], 0, misses[quarters] + is_missed[day])
    return misses < 2


def _usual_rates(
    starts: FloatArray, counts: FloatArray, seconds: FloatArray, rhythm: FloatArray
) -> FloatArray:
    """Return the turns a second in each hour of the day."""
    hours, weights = (starts % DAY // HOUR).astype(np.intp), DAILY_WEIGHT ** ((starts[-1] - starts) / DAY)
    turns, exposure = (np.bincount(hours, figure * weights, HOURS) for figure in (counts, seconds))
    level = (turns.sum() + 1) / (exposure @ rhythm + 0.01)
    return np.asarray((turns + PRIOR_S * level * rhythm) / (exposure + PRIOR_S))


def _recent(counts: FloatArray) -> slice:
    enough = int(np.searchsorted(np.cumsum(counts[::-1]), RECENT_TURNS)) + 1
    return slice(-min(max(enough, 2), MOST_RECENT_QUARTERS), None)


def _quarters_of_the_day(starts: FloatArray) -> IndexArray:
    return (starts % DAY // QUARTER).astype(np.intp)


def _open_seconds(schedule: Schedule, starts: FloatArray, ends: FloatArray) -> FloatArray:
    """Return those between each start and its end. Both are in order."""
    spans = schedule.spans(float(starts[0]), float(ends[-1]))
    return _open_until(spans, ends) - _open_until(spans, starts) if spans else np.zeros(len(starts))


def _open_until(spans: Sequence[Span], moments: FloatArray) -> FloatArray:
    edges = np.array(spans)
    lengths = edges[:, 1] - edges[:, 0]
    totals = np.cumsum(lengths)
    return np.asarray(np.interp(moments, edges.ravel(), np.column_stack([totals - lengths, totals]).ravel()))
