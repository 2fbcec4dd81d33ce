"""Columns of labels: reading those that were chosen as features, and spotting others that could be."""

import re
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from autobid.arrays import IndexArray
from autobid.auction_log import parsing
from autobid.auction_log.layout import NAMES, Layout, plain_name
from autobid.auction_log.market import Feature
from autobid.schema import limits

_WHOLE = re.compile(r"(0|-?[1-9]\d*)(?:[.,]0+)?")
_DIGITS = re.compile(r"-?\d+")
_MOMENT = re.compile(r"\d+[-/.]\d+[-/.]\d{2,4}($|[ T])|\d+:\d\d")
_NO_LABELS = re.compile(  # outcomes, amounts, times and ids of single auctions or people
    r"click|conver|install|purchase|revenue|spend|spent|cost|price|paid|amount|profit|floor|timestamp|viewed"
    r"|^(is|has)?(won|win|lost|loss|imp|impression|view|bid|ctr|cvr|cpm|label|target|y|ip|uuid)s?(reason|code)?$"
    r"|^(auction|request|bid|imp|impression|event|row|user|cookie|session|device|)id$"
)
_ROLES = {name for role in NAMES.keys() - {"segment"} for usual in NAMES[role] for name in usual.split()}
_SLOW = {"hour", "hourofday", "weekday", "dayofweek", "daypart"}  # the first rows may all have one label
_MOST_DISTINCT = 0.8  # of the cells; more, and they are ids


def label(cell: Any) -> str:
    """Empty for a blank. A whole number is its digits."""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return parsing.label(cell)


class LabelColumn:
    """One column."""

    def __init__(self) -> None:
        self._rows = array("q")
        self._places: dict[str, int] = {}

    def add(self, text: str) -> None:
        self._rows.append(self._places.setdefault(text, len(self._places)))

    def feature(self, rows: IndexArray | slice = slice(None), is_text: bool = False) -> Feature:
        """A text file has no types, so there a column of nothing but 14.0 and the like holds numbers."""
        places, labels = np.frombuffer(self._rows, np.int64)[rows], list(self._places)
        if is_text and all(_WHOLE.fullmatch(text) or parsing.is_blank(text) for text in labels):
            digits = [whole[1] if (whole := _WHOLE.fullmatch(text)) else "" for text in labels]
            distinct, merged = np.unique(digits, return_inverse=True)
            return Feature(merged[places], distinct.tolist())
        return Feature(places, labels)


def likely(names: Sequence[str], samples: Mapping[int, Sequence[Any]], room: int) -> list[str]:
    """The names of the sampled columns that look like features, and that can be chosen by name."""
    found = [
        names[place]
        for place, cells in samples.items()
        if _is_likely(plain_name(names[place]), cells) and Layout.named(names[place], names) == [place]
    ]
    return found[:room]


def _is_likely(name: str, cells: Sequence[Any]) -> bool:
    if name in _ROLES or _NO_LABELS.search(name) or any(isinstance(cell, list | dict) for cell in cells):
        return False
    texts = [str(cell).strip() for cell in cells]
    distinct = {text for text in set(texts) if not parsing.is_blank(text)}
    if name in _SLOW:
        return bool(distinct)
    filled = sum(text in distinct for text in texts)
    is_varied = len(set(texts)) > 1 and 0 < len(distinct) <= _MOST_DISTINCT * filled
    if not is_varied or max(map(len, distinct)) > limits.TEXT_CHARS:
        return False
    return 2 * sum(map(_is_measure, distinct)) < len(distinct)


def _is_measure(text: str) -> bool:
    if _WHOLE.fullmatch(text) or _DIGITS.fullmatch(text):
        return False
    return bool(_MOMENT.match(text)) or (parsing.is_amount(text) and not text.isalnum())
