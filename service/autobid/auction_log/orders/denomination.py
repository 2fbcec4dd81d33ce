"""The currency and the unit of an export's values, and whether a campaign can take them."""

import math
from typing import NamedTuple

from autobid.auction_log import currencies, units
from autobid.auction_log.layout import NO_COLUMN, LogError, plain_name, quoted
from autobid.auction_log.orders.columns import OrdersLayout
from autobid.auction_log.orders.lines import Lines

_SCALES = {"cents": 0.01, "micros": 1e-6, "CPM": 0.001}
_STRIPE_IDS = "ch_", "py_", "pi_", "cs_", "txn_"


class _Evidence(NamedTuple):
    codes: frozenset[str]  # of which the currency is one
    said: str  # where and how the file says so
    is_of_column: bool = False  # which --currency-column none sets aside


class Denomination:
    """Making one refuses a file that names two currencies, or cents with no --value-scale."""

    def __init__(self, lines: Lines, layout: OrdersLayout, notes: list[str]) -> None:
        self._evidence = _evidence(lines, layout)
        if self._evidence and not frozenset.intersection(*(each.codes for each in self._evidence)):
            said = ", but ".join(each.said for each in self._evidence)
            hint = "; pass --currency-column none if that is not the values' currency"
            raise LogError(f"the file has two currencies: {said}{hint * ('currency' in lines.places)}")
        self._scale, unit = layout.value_scale, _unit(lines)
        self._rate = self._scale / _SCALES.get(unit, 1)
        if unit:
            found = f"column {lines.places['value'] + 1} ({quoted(lines.headers['value'])}) is in {unit}"
            if self._scale == 1 and not layout.is_scale_given:
                raise LogError(
                    f"{found}; pass --value-scale {_SCALES[unit]:g}, or 1 if the campaign's amounts are too"
                )
            notes.append(f"Values were multiplied by {self._scale:g} alone, and {found}.")

    def check(self, currency: str | None) -> list[str]:
        """Refuses values in another currency than the campaign's unless they are converted. Returns notes."""
        if currency is None:
            return [f"The campaign has no currency to compare: {each.said}." for each in self._evidence[:1]]
        if not self._evidence:
            return [f"The file names no currency, so its values were taken to end up in {currency}."]
        foreign = next((each for each in self._evidence if currency not in each.codes), None)
        if foreign is None:
            return []
        if math.isclose(self._rate, 1):
            hint = ", or pass --currency-column none if that is not the values' currency"
            raise LogError(
                f"the campaign is in {currency}, but {foreign.said}; "
                f"give the exchange rate with --value-scale{hint * foreign.is_of_column}"
            )
        return [f"Values were converted to {currency} at a rate of {self._rate:g}, as {foreign.said}."]


def _evidence(lines: Lines, layout: OrdersLayout) -> list[_Evidence]:
    found = []
    if lines.first_currency:
        number, mark = lines.first_currency
        said = f"{lines.cell(number, 'currency', mark)} is the currency"
        found.append(_Evidence(currencies.meanings(mark), said, is_of_column=True))
    for role, amounts in lines.amounts.items():
        column = f"column {lines.places[role] + 1} ({quoted(lines.headers[role])})"
        marks = dict.fromkeys([currencies.in_name(lines.headers[role]), amounts.currency])
        found += [_Evidence(currencies.meanings(mark), f"{column} is in {mark}") for mark in marks if mark]
    signs = lines.table.currency_formats
    if signs and not found and layout.columns.get("currency") != NO_COLUMN:
        codes = frozenset().union(*map(currencies.meanings, signs))
        found.append(
            _Evidence(codes, f"the workbook shows numbers in {' and '.join(signs)}", is_of_column=True)
        )
    return found


def _unit(lines: Lines) -> str:
    return "cents" if _is_from_stripes_api(lines) else units.in_name(lines.headers["value"])


def _is_from_stripes_api(lines: Lines) -> bool:
    """It counts in cents without saying so. Stripe's dashboard has capitals in its names, and no cents."""
    if not lines.headers["value"].startswith("amount"):
        return False
    if {"object", "livemode"} <= set(map(plain_name, lines.table.names)):
        return True
    return bool(lines.good) and all(
        line.id.startswith(_STRIPE_IDS) and not line.value % 1 for line in lines.good
    )
