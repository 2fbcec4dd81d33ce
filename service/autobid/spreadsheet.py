"""Users' text in a CSV file. A leading apostrophe keeps a spreadsheet from reading it as anything else."""

import re
import unicodedata

_MONTH = "jan|feb|march|mar|april|apr|may|jun|july?|aug|sep|oct|nov|dec"
_FIGURE = re.compile(rf"true|false|(?=.*\d)([-+\d\s.,:/%$€£()et]|[ap]m|{_MONTH})+", re.IGNORECASE | re.ASCII)


def no_formula(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula, also after blanks that it trims."""
    first = unicodedata.normalize("NFKC", text[:1])
    is_unseen = first and unicodedata.category(first[0]) in ("Zs", "Zl", "Zp", "Cc", "Cf")
    return f"'{text}" if is_unseen or first in ("=", "+", "-", "@") else text


def as_text(text: str) -> str:
    """Nor a number or a date, as 007 or 1-2 would be. To undo it, drop one leading apostrophe."""
    return f"'{text}" if text.startswith("'") or _FIGURE.fullmatch(text) else no_formula(text)
