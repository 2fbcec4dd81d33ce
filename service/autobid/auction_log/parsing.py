"""Amounts, labels and flags in the spellings that spreadsheets give them. A bad cell raises ValueError."""

import math
import re
import unicodedata
from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import FloatArray
from autobid.schema import limits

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
_OUTCOMES = dict.fromkeys(("won", "win"), True) | dict.fromkeys(("lost", "loss", "lose"), False)
_TRUE = "1 1.0 1,0 true t yes y wahr vrai verdadero verdadeiro vero waar ja oui"
_FALSE = "0 0.0 0,0 false f no n falsch faux falso onwaar nein non"
_FLAGS = _OUTCOMES | dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_SIGN = r"[A-Z]{0,2}[$¢-¥₠-⃀฿৳]|[A-Z]{3}|kr\.?|zł|Kč|Fr\.?|円|元|\u0440\u0443\u0431\.?"
_AMOUNT = re.compile(rf"\+?\s*({_SIGN})?\s*([\d.,][\d.,' ]*?)([eE][+-]?\d+)?\s*({_SIGN}|%)?")
_GROUPED = {
    mark: re.compile(rf"(?:[1-9]\d{{0,2}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}}|\d*)(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_ACCOUNTING_ZERO = re.compile(rf"({_SIGN})\s*-|-\s*({_SIGN})")


def text_of(cell: Any) -> str:
    """Without the marks by which a spreadsheet keeps a number as text."""
    text = unicodedata.normalize("NFKC", str(cell)).strip(" \t\r\n\ufeff\u200b\u200e\u200f")
    return text.removeprefix("=").strip("\"'").replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")


def is_blank(cell: Any) -> bool:
    return cell is None or text_of(cell).lower() in _BLANKS


def is_amount(cell: str) -> bool:
    return len(cell) < 100 and bool(_AMOUNT.fullmatch(text_of(cell).lstrip("-")))


def is_outcome(cell: Any) -> bool:
    return text_of(cell).lower() in _OUTCOMES


def truth(cell: Any) -> bool | None:
    """Returns None for a cell that is neither true nor false."""
    return _FLAGS.get(text_of(cell).lower())


def flag(cell: Any) -> bool:
    """A blank is false, as some logs mark only their wins."""
    if (found := truth(cell)) is None and not is_blank(cell):
        raise ValueError("is neither true nor false")
    return bool(found)


def label(cell: Any) -> str:
    text = cell.strip() if type(cell) is str else "" if is_blank(cell) else str(cell)
    if len(text) > limits.TEXT_CHARS:
        raise ValueError(f"is longer than {limits.TEXT_CHARS} characters")
    return text if text.isascii() else unicodedata.normalize("NFC", text.encode(errors="replace").decode())


class Amounts:
    """One column. Whether 1,234 is near one or a thousand is settled at the end, by the other cells."""

    def __init__(self, decimal: str | None, is_signed: bool = False) -> None:
        self.decimal, self.currency, self._is_signed = decimal, "", is_signed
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
        if number < 0 and not self._is_signed:
            raise ValueError("is negative")
        if abs(number) > limits.AMOUNT:
            raise ValueError(f"is over {limits.AMOUNT:g}")
        return number, doubt

    def add(self, number: float, doubt: str, line: int, cell: Any) -> None:
        self._numbers.append(number)
        if doubt:
            self._doubts += bytes(len(self._numbers) - 1 - len(self._doubts)) + doubt.encode()
            self.first_doubt.setdefault(doubt, (line, cell))

    def numbers(self, decimal: str) -> FloatArray:
        """To be called once, as it works in place."""
        numbers, doubts = np.frombuffer(self._numbers), self._marks()
        grouped = (doubts > 0) & (doubts != ord(decimal))
        numbers[grouped] = np.round(numbers[grouped] * 1000, 9)
        numbers += 0.0  # no negative zero
        return numbers

    def signs_of_grouping(self) -> int:
        """The cells like 580 among cells like 1.130, if they are of one size only with that as 1130."""
        numbers, doubted = np.frombuffer(self._numbers), self._marks() > 0
        whole = numbers[~doubted & (numbers > 0)]
        if not (len(whole) and doubted.any()) or whole.max() >= 1000:
            return 0
        return len(whole) if np.median(whole) > math.sqrt(1000) * np.median(numbers[doubted]) else 0

    def _marks(self) -> NDArray[np.uint8]:
        return np.frombuffer(self._doubts.ljust(len(self._numbers), b"\0"), np.uint8)

    def _spelled(self, text: str) -> tuple[float, str]:
        if _ACCOUNTING_ZERO.fullmatch(text):
            return 0.0, ""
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
