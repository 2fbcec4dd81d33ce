"""When a schedule is open, in Unix seconds. It follows the clocks on the wall, whatever they do."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from operator import attrgetter
from typing import NamedTuple
from zoneinfo import ZoneInfo

from autobid.days import DAY, WEEK
from autobid.schema.schedule import Daypart

_A_MONDAY = 4 * DAY
LAST_MOMENT = datetime(9999, 12, 30, tzinfo=UTC).timestamp()  # that has a date in every zone


class Span(NamedTuple):
    start: float
    end: float  # it is not included


ALWAYS, NEVER = Span(-math.inf, math.inf), Span(math.inf, math.inf)


class Schedule:
    """With no dayparts it is always open."""

    def __init__(self, dayparts: Iterable[Daypart] | None, timezone: str) -> None:
        self._zone = ZoneInfo(timezone)
        minutes = [pair for daypart in dayparts or () for pair in daypart.minutes_of_the_week()]
        self._weekly = _merged(Span(60 * start, 60 * end) for start, end in minutes)

    def spans(self, start: float, end: float) -> list[Span]:
        """Return the open times between these two, in order."""
        if not self._weekly:
            return [Span(start, end)] if start < end else []
        return _merged(span for part in self._parts(start, end) for span in self._spans_within(part))

    def open_seconds(self, start: float, end: float) -> float:
        return sum(span.end - span.start for span in self.spans(start, end))

    def next_span(self, now: float) -> Span:
        """Return the span that is open now, or else the next. One that lasts for weeks is cut short."""
        if not self._weekly:
            return ALWAYS
        # It takes two weeks, as summer time may skip the only open hour of one.
        return next((span for span in self.spans(now - DAY, now + 2 * WEEK) if span.end > now), NEVER)

    def first_open(self, earliest: float) -> float:
        return max(earliest, self.next_span(earliest).start)

    def _spans_within(self, part: Span) -> Iterator[Span]:
        """The zone's offset is the same throughout this part."""
        first_monday = _A_MONDAY - self._offset(part.start)
        first_week, last_week = ((moment - first_monday) // WEEK for moment in part)
        for week in range(int(first_week) - 1, int(last_week) + 1):
            monday = first_monday + week * WEEK
            # A search for the spans in reach spares walking through all of a long schedule.
            first = bisect_right(self._weekly, part.start - monday, key=attrgetter("end"))
            last = bisect_left(self._weekly, part.end - monday, key=attrgetter("start"))
            for start, end in self._weekly[first:last]:
                span = Span(max(monday + start, part.start), min(monday + end, part.end))
                if span.start < span.end:
                    yield span

    def _parts(self, start: float, end: float) -> Iterator[Span]:
        """Cut a time at each change of the zone's offset. No zone changes twice in a week."""
        while start < end:
            stop = min(start + WEEK, end)
            if self._offset(stop) != self._offset(start):
                stop = min(self._change_between(math.floor(start), math.ceil(stop)), end)
            yield Span(start, stop)
            start = stop

    def _change_between(self, before: int, after: int) -> int:
        offset = self._offset(before)
        while after - before > 1:
            middle = (before + after) // 2
            before, after = (middle, after) if self._offset(middle) == offset else (before, middle)
        return after

    def _offset(self, moment: float) -> float:
        offset = datetime.fromtimestamp(math.floor(min(moment, LAST_MOMENT)), self._zone).utcoffset()
        return offset.total_seconds() if offset else 0.0


def _merged(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and span.start <= merged[-1].end:
            merged[-1] = Span(merged[-1].start, max(merged[-1].end, span.end))
        else:
            merged.append(span)
    return merged
