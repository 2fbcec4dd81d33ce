"""Rows that are no auctions: what each one is, and the note or the error that it gets."""

import re
from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import Any

from autobid.auction_log import parsing, totals
from autobid.auction_log.layout import LogError, quoted
from autobid.auction_log.table import Table
from autobid.auction_log.words import count

_RULE = re.compile(r"[-+=|: ]*(--|==)[-+=|: ]*")
_WORD = re.compile(r"[^\W\d_]{3}")
_BAD = "bad row"


class NonDataRows:
    """They are judged at the end, as a row of totals or a footer is known only by the rest of the log."""

    def __init__(
        self,
        table: Table,
        amount_places: Sequence[int],
        skip_bad_rows: bool,
        on_left_out: Callable[[int, str], None] | None = None,
    ) -> None:
        """`on_left_out` is told the line and the reason of every row that is left out."""
        self._table, self._amount_places, self._skip = table, amount_places, skip_bad_rows
        self._on_left_out = on_left_out
        self._waiting: deque[tuple[int, Sequence[Any] | str, str]] = deque()
        self._counts: Counter[str] = Counter()
        self._firsts: dict[str, str] = {}

    def add(self, line: int, row: Sequence[Any] | str, fault: str) -> None:
        self._waiting.append((line, row, fault))
        if len(self._waiting) > totals.MOST:
            self._judge(*self._waiting.popleft(), is_below=False)

    def add_total(self, line: int) -> None:
        self._leave_out(line, "totals row", f"{self._table.unit} {line}")

    def judge(self, last_auction: int, is_total: Callable[[Sequence[Any]], bool]) -> None:
        for line, row, fault in self._waiting:
            if not isinstance(row, str) and is_total(row):
                self.add_total(line)
            else:
                self._judge(line, row, fault, is_below=0 < last_auction < line)

    def notes(self) -> list[str]:
        return [
            f"Left out {count(number, kind)}{', first at' if number > 1 else ' at'} {self._firsts[kind]}."
            for kind, number in self._counts.items()
        ]

    def _judge(self, line: int, row: Sequence[Any] | str, fault: str, is_below: bool) -> None:
        texts = [] if isinstance(row, str) else ["" if cell is None else str(cell).strip() for cell in row]
        where, text = f"{self._table.unit} {line}", " ".join(filter(None, texts))
        if texts == [name.strip() for name in self._table.names]:
            self._leave_out(line, "repeated header", where)
        elif _RULE.fullmatch(text[:1_000]):
            self._leave_out(line, "ruled line", where)
        elif texts and totals.LABEL.fullmatch(texts[0]) and len(texts) <= len(self._table.names):
            self.add_total(line)
        elif is_below and self._is_prose(texts):
            self._leave_out(line, "footer line", f"{where}: {quoted(text)}")
        else:
            shown = f"{fault}; the line holds only {quoted(text)}" if self._is_short(texts) else fault
            if not self._skip:
                raise LogError(f"{shown}. Correct it, or pass --skip-bad-rows")
            self._leave_out(line, _BAD, shown)

    def _is_short(self, texts: Sequence[str]) -> bool:
        return 0 < len(texts) < len(self._table.names)

    def _is_prose(self, texts: Sequence[str]) -> bool:
        is_lone_cell = sum(map(bool, texts)) == 1 if self._table.is_sheet else not any(texts[1:])
        return (
            (self._table.delimiter is not None or self._table.is_sheet)
            and (len(texts) != len(self._table.names) or is_lone_cell)
            and bool(_WORD.search(" ".join(texts)))
            and not any(
                parsing.is_amount(texts[place]) for place in self._amount_places if place < len(texts)
            )
        )

    def _leave_out(self, line: int, kind: str, where: str) -> None:
        self._counts[kind] += 1
        self._firsts.setdefault(kind, where)
        if self._on_left_out:
            self._on_left_out(line, f"{kind} at {where}" if kind == _BAD else kind)
