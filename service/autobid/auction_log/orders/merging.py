"""From the lines of each order to what it is worth, or to the reason why it is left out."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

from autobid.auction_log.layout import LogError, plain_name, quoted
from autobid.auction_log.orders.columns import OrdersLayout
from autobid.auction_log.orders.lines import BadRow, Line, Lines
from autobid.auction_log.orders.statuses import Kind, Status
from autobid.auction_log.orders.tally import Tally
from autobid.schema import limits

_MAY_BE_NET = re.compile(r"(?<![a-z])(net|current)|refund|^n\. revenue|^(purchase|total) ?revenue", re.I)
_OF_WHOLE_ORDER = re.compile("order|total")
_NO_SALE = "no sale of its id in this file, as a booked one cannot be taken back"
_DIGITS = 9  # that are kept of a difference, to drop the noise of floats


class Order(NamedTuple):
    id: str
    value: float
    auction_time: float  # NaN for none
    line: int
    auction_id: str = ""


class Merger:
    """Each call of `add` ends in `orders`, in the tally, in `bad` or in an error."""

    def __init__(self, lines: Lines, layout: OrdersLayout, tally: Tally) -> None:
        self._lines, self._layout, self._tally = lines, layout, tally
        self._ids_of_bad_rows = {row.id for row in lines.bad if row.id}
        self.orders: list[Order] = []
        self.bad: list[BadRow] = []

    def add(self, same: Sequence[Line]) -> None:
        """Takes the lines that share an id, or a single one that has none."""
        self._fill_statuses(same)
        refunds = [line for line in same if line.value < 0]
        rest = [line for line in same if not line.value < 0]
        if refunds and not refunds[0].id:
            self.bad.append(self._blank(refunds[0]))
        elif refunds and all(math.isnan(line.value) for line in rest):
            for line in refunds:
                self._leave_out([line], _NO_SALE, "refund")
        elif objection := self._objection(rest):
            self._leave_out(rest, self._reason(objection))
        elif same[0].id in self._ids_of_bad_rows:
            self._leave_out(rest, "a bad row among its lines")
        else:
            self._add_sale(self._without_unpaid(rest), self._without_failed(refunds), same)

    def _fill_statuses(self, same: Sequence[Line]) -> None:
        """An export may give an order's status on its first line alone."""
        status = next((line.status for line in same if line.status), None) or self._lines.statuses.of_blank()
        for line in same:
            status = line.status = line.status or status

    def _objection(self, lines: Sequence[Line]) -> Status | None:
        """A void order is no sale. Nor is an unpaid one, unless another of its lines is the payment."""
        statuses = [line.status for line in lines if line.status]
        worst = max(statuses, key=lambda status: status.kind, default=None)
        if worst is None or worst.kind < Kind.UNPAID:
            return None
        has_payment = any(not _is_unpaid(line) and line.value >= 0 for line in lines)
        return None if has_payment and worst.kind != Kind.VOID else worst

    def _without_unpaid(self, lines: Sequence[Line]) -> list[Line]:
        for line in lines:
            if line.status and _is_unpaid(line):
                self._leave_out([line], self._reason(line.status), "unpaid attempt")
        return [line for line in lines if not _is_unpaid(line)]

    def _without_failed(self, refunds: Sequence[Line]) -> list[Line]:
        made = []
        for line in refunds:
            if line.status and line.status.kind == Kind.FAILED:
                self._leave_out([line], self._reason(line.status), "refund")
            else:
                made.append(line)
        return made

    def _add_sale(self, lines: Sequence[Line], refunds: Sequence[Line], same: Sequence[Line]) -> None:
        first, parts = lines[0], self._parts(lines)
        if not first.id or not parts:
            self.bad.append(self._blank(first))
            return
        time = next((line.auction_time for line in same if not math.isnan(line.auction_time)), math.nan)
        if "auction_time" in self._lines.places and math.isnan(time):
            self._leave_out(lines, "no auction time, as not brought by an ad")
            return
        self._check_parts(lines)
        value = math.fsum(line.value for line in parts)
        refunded = self._refunded(lines, refunds)
        if refunded:
            value = round(value - refunded, _DIGITS)
            if value <= 0:
                self._leave_out(lines, "a full refund")
                return
            self._tally.add("Took", "partial refund", "off", first, refunded)
        self._check_statuses(lines, refunded)
        if len(lines) > 1:
            how = "their sum" if self._layout.order_lines == "sum" else "their first value"
            self._tally.add(f"Took {how} for", "order", "of several lines", first)
        value *= self._layout.value_scale
        if value > limits.AMOUNT:
            raise LogError(
                f"{self._lines.cell(first.number, 'id', first.id)} is worth over {limits.AMOUNT:g}"
            )
        self.orders.append(Order(first.id, value, time, first.number, first.auction_id))

    def _parts(self, lines: Sequence[Line]) -> list[Line]:
        """Returns the lines whose values make up the order's."""
        valued = _valued(lines)
        return valued if self._layout.order_lines == "sum" else valued[:1]

    def _check_parts(self, lines: Sequence[Line]) -> None:
        first, *others = _valued(lines)
        if others and not self._layout.order_lines:
            raise LogError(
                f"{self._lines.cell(others[0].number, 'id', first.id)} is also on {self._lines.table.unit} "
                f"{first.number}; pass --order-lines sum if each line has a part of the order, "
                "or first if each has its total"
            )

    def _refunded(self, lines: Sequence[Line], refunds: Sequence[Line]) -> float:
        """A refund that is in the order's column and has a row of its own is taken off once."""
        in_rows = math.fsum(-line.value for line in refunds)
        stating = [line for line in lines if line.refunded]
        if not stating:
            return in_rows
        self._check_value_is_gross(stating[0])
        is_of_whole_order = _OF_WHOLE_ORDER.search(plain_name(self._lines.headers["refunded"]))
        is_in_parts = self._layout.order_lines == "sum" and not is_of_whole_order
        has_own_rows = not any(line.value > 0 for line in stating)
        amounts = [line.refunded for line in stating]
        return max(in_rows, math.fsum(amounts) if is_in_parts or has_own_rows else max(amounts))

    def _check_value_is_gross(self, line: Line) -> None:
        value = self._lines.headers["value"]
        if "refunded" not in self._layout.columns and _MAY_BE_NET.search(value):
            raise LogError(
                f"{self._lines.cell(line.number, 'refunded', f'{line.refunded:.15g}')} may be taken off "
                f"{quoted(value)} already; pass --refunded-column none if it is, "
                f"or --refunded-column {self._lines.places['refunded'] + 1} if not"
            )

    def _check_statuses(self, lines: Sequence[Line], refunded: float) -> None:
        for line in lines:
            if line.status and line.status.kind == Kind.UNKNOWN:
                self._refuse(line, line.status, "is not a known status", self._other_unknowns(line.status))
            if line.status and line.status.kind == Kind.PARTLY_REFUNDED and not refunded:
                more = ", or name the amount with --refunded-column"
                self._refuse(line, line.status, "tells of a refund, and no amount says how much", more)

    def _other_unknowns(self, status: Status) -> str:
        statuses = [line.status for line in self._lines.good if line.status]
        words = {each.word for each in statuses if each.kind == Kind.UNKNOWN} - {status.word}
        listed = f". Also unknown: {', '.join(map(quoted, sorted(words)[:10]))}" if words else ""
        return f", or --status-column none to ignore statuses{listed}"

    def _refuse(self, line: Line, status: Status, cause: str, more: str) -> NoReturn:
        word = quoted(status.word)
        raise LogError(
            f"{self._lines.table.cell(line.number, status.place, status.cell)} {cause}; "
            f"pass --count-status {word} to book such orders, --leave-out-status {word} not to{more}"
        )

    def _blank(self, line: Line) -> BadRow:
        role = "value" if line.id else "id"
        fault = f"{self._lines.cell(line.number, role, line.row[self._lines.places[role]])} is no {role}"
        if role == "id" and self._lines.is_id_in_event:
            fault += ", as it has no af_order_id; --id-column names another column"
        may_be_footer = " " in line.id or not line.id
        return BadRow(line.number, line.row if may_be_footer else fault, fault, line.id)

    def _reason(self, status: Status) -> str:
        return self._lines.statuses.reason(status, self._lines.table.names)

    def _leave_out(self, lines: Sequence[Line], reason: str, noun: str = "order") -> None:
        parts = self._parts(lines)
        worth = math.fsum(line.value for line in parts) if parts else math.nan
        self._tally.leave_out(noun, reason, lines[0], worth)


def _is_unpaid(line: Line) -> bool:
    return line.status is not None and line.status.kind in (Kind.UNPAID, Kind.FAILED)


def _valued(lines: Sequence[Line]) -> list[Line]:
    """A line of 0 with a refunded amount is the refund's own, if the order has a value elsewhere."""
    valued = [line for line in lines if not math.isnan(line.value)]
    return [line for line in valued if line.value or not line.refunded] or valued
