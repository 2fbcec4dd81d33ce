"""Amounts, times and flags in the spellings that spreadsheets give them. A bad cell raises ValueError."""

import math
import re
import unicodedata
from array import array
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from autobid import limits
from autobid.evidence import FloatArray

_BLANKS = {
    "",
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "nan",
    "nat",
    "null",
    "none",
    "\\n",
    "-",
    "\N{EN DASH}",
    "\N{EM DASH}",
}
_FLAGS = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y", "won", "win"), True) | dict.fromkeys(
    ("0", "0.0", "false", "f", "no", "n", "lost", "loss", "lose"), False
)
_SIGN = r"[A-Z]{0,2}[$¢-¥₠-⃀]|[A-Z]{3}|kr\.?|zł|Kč|Fr\.?|円|元|\u0440\u0443\u0431\.?"
_AMOUNT = re.compile(rf"\+?\s*({_SIGN})?\s*([\d.,][\d.,' ]*?)([eE][+-]?\d+)?\s*({_SIGN}|%)?")
_GROUPED = {
    mark: re.compile(rf"(?:[1-9]\d{{0,2}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}}|\d*)(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"\d+(\.\d+)?", re.ASCII)
_DATE = re.compile(r"(\d{1,4})([./-])(\d{1,2})\2(\d{1,4})(?:[ T,]+(.+))?")
_CLOCKS = "%H:%M:%S", "%H:%M", "%I:%M:%S %p", "%I:%M %p", "%H:%M:%S.%f"


def text_of(cell: Any) -> str:
    """Without the marks by which a spreadsheet keeps a number as text."""
    text = unicodedata.normalize("NFKC", str(cell)).strip(" \t\r\n\ufeff\u200b\u200e\u200f")
    return text.removeprefix("=").strip("\"'").replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")


def is_blank(cell: Any) -> bool:
    return cell is None or text_of(cell).lower() in _BLANKS


def is_amount(cell: str) -> bool:
    return len(cell) < 100 and bool(_AMOUNT.fullmatch(text_of(cell).lstrip("-")))


def flag(cell: Any) -> bool:
    if (found := _FLAGS.get(text_of(cell).lower())) is None:
        raise ValueError("is neither true nor false")
    return found


class Amounts:
    """One column. Whether 1,234 is near one or a thousand is settled at the end, by the other cells."""

    def __init__(self, decimal: str | None) -> None:
        self.decimal, self.currency = decimal, ""
        self.first_doubt: dict[str, tuple[int, str]] = {}  # by mark: the line and the cell
        self._numbers, self._doubts = array("d"), bytearray()

    def parse(self, cell: Any) -> tuple[float, str]:
        """The number, NaN for a blank, and the mark that it was read by if that is in doubt."""
        if type(cell) is str and len(cell) < 18:
            digits = cell.replace(".", "", 1) if self.decimal == "." else cell
            if digits.isdecimal():
                return float(cell), ""
        if type(cell) in (int, float):
            number, doubt = (math.inf if abs(cell) > 1e300 else float(cell)), ""
        else:
            number, doubt = (math.nan, "") if is_blank(cell) else self._spelled(text_of(cell))
        if number < 0:
            raise ValueError("is negative")
        if number > limits.AMOUNT:
            raise ValueError(f"is over {limits.AMOUNT:g}")
        return number, doubt

    def add(self, number: float, doubt: str, line: int, cell: Any) -> None:
        self._numbers.append(number)
        if doubt:
            self._doubts += bytes(len(self._numbers) - 1 - len(self._doubts)) + doubt.encode()
            self.first_doubt.setdefault(doubt, (line, cell))

    def numbers(self, decimal: str) -> FloatArray:
        numbers, doubts = (
            np.frombuffer(self._numbers),
            np.frombuffer(self._doubts.ljust(len(self._numbers), b"\0"), np.uint8),
        )
        return np.where((doubts > 0) & (doubts != ord(decimal)), np.round(numbers * 1000, 9), numbers) + 0.0

    def _spelled(self, text: str) -> tuple[float, str]:
        unsigned = re.sub(r"^\((.*)\)$|(?<![eE])[-\u2212]", lambda match: match[1] or "", text[:100])
        match = _AMOUNT.fullmatch(unsigned)
        if not match or len(text) > 100 or not any(map(str.isdigit, match[2])):
            raise ValueError("is not a number")
        before, digits, exponent, after = match.groups("")
        readings = {
            mark: float(
                re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + (exponent or ("e-2" * (after == "%")))
            )
            for mark in self.decimal or ".,"
            if _GROUPED[mark].fullmatch(digits)
        }
        if not readings:
            raise ValueError(
                f"is not a number with the decimal mark {self.decimal!r}"
                if self.decimal
                else "is not a number"
            )
        if currency := before or after.strip("%"):
            if self.currency not in ("", currency):
                raise ValueError(f"is in {currency}, and earlier rows are in {self.currency}")
            self.currency = currency
        if len(readings) == 1:
            self.decimal = next(iter(readings))
        mark = "," if "," in digits and "," in readings else "." if "." in readings else ","
        number = readings[mark] if unsigned == text else -readings[mark]
        return number, mark if len(set(readings.values())) > 1 else ""


class Times:
    """ISO 8601, Unix time in any unit from seconds to nanoseconds, or dates that cannot be read two ways."""

    def __init__(self, time_format: str | None, timezone: str) -> None:
        self._format, self._zone = time_format, ZoneInfo(timezone)
        self._last: tuple[Any, float] = (object(), 0.0)

    def parse(self, cell: Any) -> float:
        if cell is not self._last[0] and (type(cell) is not str or cell != self._last[0]):
            try:
                moment = self._moment(cell)
                seconds = (moment if moment.tzinfo else moment.replace(tzinfo=self._zone)).timestamp()
            except (OverflowError, OSError):
                seconds = 0
            if not 1e8 < seconds < 1e10:
                raise ValueError("is not a date and time between 1973 and 2286")
            self._last = cell, seconds
        return self._last[1]

    def _moment(self, cell: Any) -> datetime:
        if is_blank(cell):
            raise ValueError("is no time")
        if isinstance(cell, date):
            return cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        text = text_of(cell)
        with suppress(ValueError):
            if self._format:
                return datetime.strptime(text, self._format)
            if re.fullmatch(r"20\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d(\d{3})?", text):
                return datetime.strptime(text.ljust(17, "0"), "%Y%m%d%H%M%S%f")
            if _PLAIN.fullmatch(text) and len(text) > 8:
                seconds = float(text)
                return datetime.fromtimestamp(
                    seconds / 1000 ** max((int(math.log10(seconds)) - 8) // 3, 0), self._zone
                )
            return datetime.fromisoformat(re.sub(r" ?(UTC|GMT)$", "Z", text))
        if not self._format and (match := _DATE.fullmatch(text)):
            return _written(*match.groups())
        raise ValueError("is not a time that can be read; describe it with --time-format")


def _written(first: str, separator: str, second: str, third: str, clock: str | None) -> datetime:
    if len(first) == 4:
        year, month, day = first, second, third
    elif separator == "." and len(third) == 4:
        year, month, day = third, second, first
    else:
        raise ValueError(
            "may have the day or the month first; say which with --time-format, such as '%d/%m/%Y %H:%M'"
        )
    for shape in _CLOCKS:
        with suppress(ValueError):
            return datetime.strptime(f"{year}-{month}-{day} {clock or '0:0'}", f"%Y-%m-%d {shape}")
    raise ValueError("is not a time that can be read; describe it with --time-format")
