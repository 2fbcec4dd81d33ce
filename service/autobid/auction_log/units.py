"""Brings a log's amounts to one unit, or says that they may not be in one."""

import re
from collections.abc import Mapping

import numpy as np

from autobid import limits
from autobid.arrays import FloatArray
from autobid.auction_log import parsing
from autobid.auction_log.layout import CURRENCIES, Layout, LogError, quoted

_APART = 100  # times; more than a market explains
_CURRENCY = re.compile(rf"(?<![a-z])({CURRENCIES})(?![a-z])|[$€£¥]", re.IGNORECASE)
_SIGNS = {"$": "USD CAD AUD NZD SGD HKD MXN BRL", "€": "EUR", "£": "GBP", "¥": "JPY CNY"}
_UNIT = re.compile(r"[(\[]?(?!inf)([^\W\d_]|[$¢-¥₠-⃀%]|-[)\]]?$)", re.IGNORECASE)


def is_unit(text: str) -> bool:
    """As in USD, [€], CPM, $ per 1000, or a dash for none; not an amount, nor a spreadsheet's #REF!."""
    return bool(_UNIT.match(text)) and not parsing.is_amount(text)


def check_currency(names: Mapping[str, str], in_cells: Mapping[str, str], layout: Layout) -> None:
    """By role: the header, and the currency of the cells. A scale is taken to convert the values."""
    is_converted = layout.value_scale != layout.price_scale
    found = {
        role: currency
        for role, name in names.items()
        if (currency := in_cells[role] or _named_currency(name)) and not (role == "value" and is_converted)
    }
    meanings = [{currency, *_SIGNS.get(currency, "").split()} for currency in found.values()]
    if meanings and not set.intersection(*meanings):
        listed = ", ".join(f"{quoted(names[role])} in {currency}" for role, currency in found.items())
        hint = "; give the exchange rate with --value-scale" * ("value" in found)
        raise LogError(f"the amounts are in different currencies: {listed}{hint}")


def scale(numbers: Mapping[str, FloatArray], names: Mapping[str, str], layout: Layout) -> list[str]:
    """Changes the numbers in place, and returns notes."""
    notes, sizes = [], {}
    for role, column in numbers.items():
        kind, factor = ("value", layout.value_scale) if role == "value" else ("price", layout.price_scale)
        if factor < 1 and kind == "price":
            column /= 1 / factor  # 2960000 / 1e6 is exactly the 2.96 of another column
        else:
            column *= factor
        if (column > limits.AMOUNT).any():
            raise LogError(f"--{kind}-scale: takes {kind}s over {limits.AMOUNT:g}")
        sizes[role] = _typical(column)
        if "micros" in names[role].lower() and sizes[role] > _APART**2 * sizes["value"]:
            column /= 1e6
            sizes[role] /= 1e6
            notes.append(f"{quoted(names[role])} was divided by a million, as the values are not in micros.")
    price = sizes.pop("competing_bid")
    for role, size in sizes.items():
        if size > _APART * price or (price > _APART * size and role != "floor"):
            hint = (
                "convert them with --value-scale or --price-scale" if role == "value" else "correct the log"
            )
            notes.append(
                f"A typical {role} is {size:.3g} and a typical competing bid is {price:.3g}. If they are in "
                f"different units, such as micros, CPM or a click rate, {hint}."
            )
    return notes


def _named_currency(name: str) -> str:
    return match[0].upper() if (match := _CURRENCY.search(name)) else ""


def _typical(column: FloatArray) -> float:
    """NaN if no amount is above 0."""
    sample = column[:: 1 + len(column) // 10_000]
    return float(np.median(sample[sample > 0])) if (sample > 0).any() else np.nan
