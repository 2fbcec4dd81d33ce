"""Brings a log's amounts to one unit, or says that they may not be in one."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from autobid.arrays import FloatArray
from autobid.auction_log import currencies, parsing
from autobid.auction_log.layout import Layout, LogError, quoted
from autobid.schema import limits

_APART = 100  # times; more than a market explains
_APART_IF_NAMED = 10  # times, where the name of just one of two columns has a unit
_NAMED_UNITS = {
    "cents": re.compile(r"(?<![a-z])(?<!per )(cents?|pence|minor)(?![a-z])|(?-i:[a-z]Cents)|¢", re.I),
    "micros": re.compile(r"micros(?![a-z])", re.I),
    "CPM": re.compile(r"(?<![a-z])e?cpm(?![a-z])|per (1,?000|mille|thousand)", re.I),
}
_UNIT = re.compile(r"[(\[]?(?!inf)([^\W\d_]|[$¢-¥₠-⃀%]|-[)\]]?$)", re.IGNORECASE)


def is_unit(text: str) -> bool:
    """As in USD, [€], CPM, $ per 1000, or a dash for none; not an amount, nor a spreadsheet's #REF!."""
    return bool(_UNIT.match(text)) and not parsing.is_amount(text)


def in_row(row: Sequence[Any] | str, headers: Mapping[int, str]) -> dict[int, str]:
    """Returns the filled cells by place if this is a row of units. `headers` are those of the amounts."""
    if isinstance(row, str):
        return {}
    filled = {
        place: str(cell).strip()
        for place, cell in enumerate(row)
        if str(cell).strip() == "-" or not parsing.is_blank(cell)
    }
    found = {place: filled[place] for place in headers if place in filled}
    is_data = any(text[:1].isdigit() for text in filled.values())  # it has a time or an id
    if is_data or not found or found == headers or not all(map(is_unit, found.values())):
        return {}
    return filled


def in_name(name: str) -> str:
    """Returns "cents", "micros" or "CPM" if a column's name says so, or else nothing."""
    return next((unit for unit, pattern in _NAMED_UNITS.items() if pattern.search(name)), "")


def check_currency(names: Mapping[str, str], in_cells: Mapping[str, str], layout: Layout) -> None:
    """By role: the header, and the currency of the cells. A scale is taken to convert the values."""
    is_converted = layout.value_scale != layout.price_scale
    found = {
        role: currency
        for role, name in names.items()
        if (currency := in_cells[role] or currencies.in_name(name)) and not (role == "value" and is_converted)
    }
    meanings = [currencies.meanings(currency) for currency in found.values()]
    if meanings and not frozenset.intersection(*meanings):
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
        if in_name(names[role]) == "micros" and sizes[role] > _APART**2 * sizes["value"]:
            column /= 1e6
            sizes[role] /= 1e6
            notes.append(f"{quoted(names[role])} was divided by a million, as the values are not in micros.")
    price = sizes.pop("competing_bid")
    for role, size in sizes.items():
        apart = _APART if in_name(names[role]) == in_name(names["competing_bid"]) else _APART_IF_NAMED
        if size > apart * price or (price > apart * size and role != "floor"):
            hint = (
                "convert them with --value-scale or --price-scale" if role == "value" else "correct the log"
            )
            notes.append(
                f"A typical {role} is {size:.3g} and a typical competing bid is {price:.3g}. If they are in "
                f"different units, such as cents, micros, CPM or a click rate, {hint}."
            )
    return notes


def _typical(column: FloatArray) -> float:
    """NaN if no amount is above 0."""
    sample = column[:: 1 + len(column) // 10_000]
    return float(np.median(sample[sample > 0])) if (sample > 0).any() else np.nan
