"""Times in the spellings that databases and spreadsheets give them. A bad cell raises ValueError."""

import math
import re
from array import array
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from autobid.arrays import FloatArray
from autobid.auction_log.layout import Layout, LogError
from autobid.auction_log.parsing import is_blank, text_of

EITHER_WAY = "may have the year, day or month first; say which with --time-format, such as '%d/%m/%Y %H:%M'"
_UNREADABLE = "is not a time that can be read; describe it with --time-format"
_NUMBER = re.compile(r"(\d+)(?:[.,](\d+))?", re.ASCII)
_COMPACT = re.compile(r"20\d\d[01]\d[0-3]\d([0-2]\d([0-5]\d([0-5]\d(\d{3})?)?)?)?")
_DATE = re.compile(r"(\d{1,4})([./-])(\d{1,2})\2(\d{1,4})(?:[ T,-]+(.+))?")
_CLOCK = re.compile(
    r"(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?([AP]M)? ?(?:UTC|GMT)??(Z|UTC|GMT|[+-][\d:]{2,5})?", re.I
)
_MONTH_NAMES = "january february march april may june july august september october november december"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DAY, _MONTH = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<month>[a-z]{3,9})\.?"
_YEAR, _THEN_CLOCK = r"(?P<year>\d{4}|\d\d)", r"(?:,? (?:at )?(?P<clock>\d.+?)(?: \(.*\))?)?"
_DATES_WITH_NAMES = [
    re.compile(rf"{_WEEKDAY}{_DAY}[ /-]{_MONTH},?[ /-]{_YEAR}{_THEN_CLOCK}", re.I),
    re.compile(rf"{_WEEKDAY}{_MONTH}[ /-]{_DAY},?[ /-]{_YEAR}{_THEN_CLOCK}", re.I),
    re.compile(rf"(?P<year>\d{{4}})[ /-]{_MONTH}[ /-]{_DAY}{_THEN_CLOCK}", re.I),
]
_NAMES_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[+-])", re.I)
_EXCEL_DAYS = range(40_000, 55_000)  # 2009 to 2050
_EXCEL_EPOCH = datetime(1899, 12, 30)


class Times:
    """One column. Whether 03/04/2030 is in March or April is settled at the end, by the other cells."""

    def __init__(self, layout: Layout, name: str) -> None:
        """A column whose name says UTC is in UTC, whatever the layout's zone."""
        self._format = _checked(layout.time_format)
        self._zone = ZoneInfo("UTC" if _NAMES_UTC.search(name) else layout.timezone)
        self._short_years = _ShortYears()
        self._latest_unix = max(2e9, datetime.now().timestamp() + 1e8)
        self._is_compact: bool | None = None
        self._day_first: bool | None = None
        self._seconds, self._doubted, self._if_day_first = array("d"), array("q"), array("d")
        self._last: tuple[Any, list[float]] = (object(), [])
        self._first_doubt: tuple[int, Any] | None = None
        self._first_short_year: tuple[int, Any] | None = None
        self.has_serials = False

    @property
    def first_doubt(self) -> tuple[int, Any] | None:
        """The line and the cell of the first date that the cells so far leave open."""
        return self._first_short_year if self._short_years.may_be_first else self._first_doubt

    def add(self, cell: Any, line: int) -> None:
        if type(cell) is not str or cell != self._last[0]:
            self._last = cell, [self._unix(moment) for moment in self._readings(cell)]
        readings = self._last[1]
        if self._short_years.are_seen and not self._first_short_year:
            self._first_short_year = line, cell
        if readings[0] != readings[-1]:
            self._first_doubt = self._first_doubt or (line, cell)
            self._doubted.append(len(self._seconds))
            self._if_day_first.append(readings[-1])
        self._seconds.append(readings[0])

    def add_unknown(self) -> None:
        self._seconds.append(math.nan)

    def seconds(self) -> FloatArray:
        seconds = np.frombuffer(self._seconds)
        if self._day_first:
            seconds[np.array(self._doubted)] = self._if_day_first
        return seconds

    def _unix(self, moment: datetime) -> float:
        if not 1973 < moment.year < 2286:
            raise ValueError("is not a date and time between 1973 and 2286")
        return (moment if moment.tzinfo else moment.replace(tzinfo=self._zone)).timestamp()

    def _readings(self, cell: Any) -> list[datetime]:
        """Two, the month first and then the day first, if the cell can be read both ways."""
        if type(cell) is str and cell[4:5] == "-" and not self._format:
            with suppress(ValueError):
                return [datetime.fromisoformat(cell)]
        if is_blank(cell):
            raise ValueError("is no time")
        if isinstance(cell, date):
            return [cell if isinstance(cell, datetime) else datetime.combine(cell, time())]
        text = text_of(cell)
        if self._format:
            with suppress(ValueError, re.error):
                return [_formatted(text, self._format)]
            raise ValueError(f"does not fit --time-format {self._format!r}")
        if match := _NUMBER.fullmatch(text):
            return [self._counted(*match.groups("0"))]
        with suppress(ValueError):
            return [datetime.fromisoformat(text)]
        if match := _DATE.fullmatch(text):
            return self._written(*match.groups(""))
        for pattern in _DATES_WITH_NAMES:
            if match := pattern.fullmatch(" ".join(text.split())):
                return [self._with_name(**match.groupdict(""))]
        raise ValueError(_UNREADABLE)

    def _counted(self, digits: str, fraction: str) -> datetime:
        """YYYYMMDD and on, an Excel serial date, or Unix time in seconds to nanoseconds."""
        if self._is_compact is not False and _COMPACT.fullmatch(digits):
            with suppress(ValueError):
                full = digits.ljust(17, "0")
                moment, self._is_compact = (
                    datetime.fromisoformat(f"{full[:8]}T{full[8:14]}.{full[14:]}"),
                    True,
                )
                return moment
        number = float(f"{digits}.{fraction}")
        if len(digits) == 5 and int(digits) in _EXCEL_DAYS:
            self.has_serials = True
            return _EXCEL_EPOCH + timedelta(seconds=round(number * 86_400, 3))
        if len(digits) in (10, 13, 16, 19) and not self._is_compact:
            seconds = number / 10 ** (len(digits) - 10)
            if 1e9 <= seconds < self._latest_unix:
                self._is_compact = False
                return datetime.fromtimestamp(seconds, self._zone)
        raise ValueError(_UNREADABLE)

    def _written(self, first: str, separator: str, second: str, third: str, clock: str) -> list[datetime]:
        if len(first) == 4:
            return [_on(first, second, third, clock)]
        if len(third) not in (2, 4):
            raise ValueError(EITHER_WAY)
        if len(third) == 2:
            self._short_years.add(first, second, third)
        day_first = self._day_first
        if day_first is None and (separator == "." or max(int(first), int(second)) > 12):
            day_first = int(second) <= 12
        readings = [
            _on(third, *((second, first) if way else (first, second)), clock)
            for way in ((False, True) if day_first is None else (day_first,))
        ]
        if day_first is not None:
            self._day_first, self._first_doubt = day_first, None
        return readings

    def _with_name(self, year: str, month: str, day: str, clock: str) -> datetime:
        for number, name in enumerate(_MONTH_NAMES.split(), 1):
            if name.startswith(month.lower()):
                if len(year) == 2:
                    self._short_years.add(day, str(number), year)
                return _on(year, str(number), day, clock)
        raise ValueError(_UNREADABLE)


class _ShortYears:
    """Dates like 26/12/20 have the year last, unless all could have it first and would then be nearer now."""

    def __init__(self) -> None:
        self.are_seen = False
        self._this_year = date.today().year % 100
        self._years_off_if_first, self._years_off_if_last = 0.0, 0.0

    @property
    def may_be_first(self) -> bool:
        return self._years_off_if_first < self._years_off_if_last

    def add(self, first: str, middle: str, last: str) -> None:
        self.are_seen = True
        can_be_first = len(first) == 2 and int(middle) <= 12 and 1 <= int(last) <= 31
        self._years_off_if_first += abs(int(first) - self._this_year) if can_be_first else math.inf
        self._years_off_if_last += abs(int(last) - self._this_year)


def _checked(time_format: str | None) -> str | None:
    """Refuses the formats that are of another tool, and those that strptime would misread without a word."""
    if not time_format:
        return None
    codes = set(re.findall(r"%(.)", time_format))
    if not codes:
        raise LogError("--time-format: takes the codes of strptime, such as '%d/%m/%Y %H:%M'")
    if "d" in codes and codes.isdisjoint("mbB"):
        raise LogError("--time-format: has a day and no month; %m is the month, and %M the minute")
    if "p" in codes and "I" not in codes:
        raise LogError("--time-format: with %p the hour is %I, as %H ignores AM and PM")
    return time_format


def _formatted(text: str, time_format: str) -> datetime:
    """Strptime reads the name of a zone, and then drops it."""
    moment = datetime.strptime(text, time_format)
    return moment.replace(tzinfo=UTC) if not moment.tzinfo and _NAMES_UTC.search(text) else moment


def is_clock(cell: Any) -> bool:
    return bool(_CLOCK.fullmatch(str(cell).strip()))


def joined(day: Any, clock: Any) -> str:
    """A date may come with a midnight of its own."""
    return f"{re.sub(r'[ T]0?0:00.*', '', text_of(day))} {text_of(clock)}"


def _on(year: str, month: str, day: str, clock: str) -> datetime:
    year = year if len(year) == 4 else f"20{year}"
    if match := _CLOCK.fullmatch(clock or "0:00"):
        hours, rest, half, zone = match.groups("")
        hour = int(hours) % 12 + 12 * (half.upper() == "PM") if half else int(hours)
        with suppress(ValueError):
            return datetime.fromisoformat(
                f"{year}-{month:0>2}-{day:0>2}T{hour:02}{rest}{'Z' if zone.isalpha() else zone}"
            )
    raise ValueError(_UNREADABLE)
