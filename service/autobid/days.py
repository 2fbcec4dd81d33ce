"""Local calendar days, which are not all 24 hours long."""

from datetime import datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

HOUR, DAY, WEEK = 3_600, 86_400, 604_800  # seconds
QUARTER = 900  # every time zone's days and hours begin on a quarter hour
QUARTERS_A_DAY = DAY // QUARTER


class Day(NamedTuple):
    number: int  # consecutive days have consecutive numbers
    start: float  # Unix seconds
    end: float


def day_at(now: float, timezone: str) -> Day:
    zone = ZoneInfo(timezone)
    date = datetime.fromtimestamp(now, zone).date()
    start, end = (datetime.combine(date + timedelta(days), time(), zone).timestamp() for days in (0, 1))
    return Day(date.toordinal(), start, end)
