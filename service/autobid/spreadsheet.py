"""Users' text in a CSV file. A leading apostrophe keeps a spreadsheet from reading it as anything else."""

import re

_MONTH = "jan|feb|march|mar|april|apr|may|jun|july?|aug|sep|oct|nov|dec"
_FIGURE = re.compile(rf"true|false|(?=.*\d)([-+\d\s.,:/%$€£()et]|[ap]m|{_MONTH})+", re.IGNORECASE | re.ASCII)


def no_formula(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def as_text(text: str) -> str:
    """Nor a number or a date, as 007 or 1-2 would be. To undo it, drop one leading apostrophe."""
    return f"'{text}" if text.startswith(("'", " ", "\n")) or _FIGURE.fullmatch(text) else no_formula(text)
