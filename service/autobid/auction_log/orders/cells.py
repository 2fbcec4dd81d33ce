"""Ids, currencies and blanks as shops and spreadsheets write them. A bad cell raises ValueError."""

import html
import json
import re
from contextlib import suppress
from datetime import date, time, timedelta
from typing import Any

from autobid.auction_log import parsing
from autobid.auction_log.table import SHEET_DIGITS

_UNSET = re.compile(
    r"[(<\[]?(not[ _]?(set|provided|available)|none|null|nil|blank|empty|undefined|unknown)[)>\]]?"
    r"|\((other|data deleted)\)|\[object object\]|--+|0000-00-00.*",
    re.IGNORECASE,
)
_FORMULA_ERROR = re.compile(r"#(REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|#+)")
_KEPT_AS_TEXT = re.compile(r'="(.*)"|\'(\d+)')
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)


def is_unset(cell: Any) -> bool:
    """Analytics tools write a placeholder such as (not set) where they have nothing."""
    return parsing.is_blank(cell) or bool(_UNSET.fullmatch(parsing.text_of(cell)))


def order_id(cell: Any, is_in_sheet: bool) -> str:
    """Returns an empty id for a blank."""
    if is_unset(cell):
        return ""
    if is_in_sheet and isinstance(cell, date | time | timedelta):
        raise ValueError("is an id that the spreadsheet took for a date; export the file again")
    exact_below = 10**SHEET_DIGITS if is_in_sheet else 2**53
    is_whole = type(cell) is float and cell.is_integer()
    text = parsing.label(int(cell) if is_whole else cell)
    if _ROUNDED.fullmatch(text) or (is_whole and cell >= exact_below):
        raise ValueError(
            "is an id that was rounded as a number, so that orders may share it; "
            "send the export as it was before a spreadsheet saved it"
        )
    if _FORMULA_ERROR.fullmatch(text):
        raise ValueError("is a spreadsheet's error, not an id")
    match = _KEPT_AS_TEXT.fullmatch(text)
    return (match[1] or match[2] or text) if match else text


def order_id_in_event(cell: Any) -> str:
    """AppsFlyer has no column for the order's id, which an app sends among its event's parameters."""
    with suppress(ValueError, RecursionError):
        event = json.loads(str(cell))
        if isinstance(event, dict):
            return order_id(event.get("af_order_id") or event.get("af_receipt_id"), is_in_sheet=False)
    return ""


def currency(cell: Any) -> str:
    """Returns the code, the name or the sign, without any amount beside it. It is empty for a blank."""
    if is_unset(cell):
        return ""
    text = html.unescape(parsing.text_of(cell)).upper()
    is_iso_number = len(text) == 3 and text.isdigit()
    return text if is_iso_number else re.sub(r"[\d.,'()\-\u2212]", "", text).strip()
