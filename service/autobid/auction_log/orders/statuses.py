"""What a line's status, and columns such as "Cancelled at", say about whether it was a sale."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from autobid.auction_log import parsing
from autobid.auction_log.layout import NO_COLUMN, LogError, plain_name, quoted
from autobid.auction_log.orders.cells import is_unset
from autobid.auction_log.orders.columns import REFUND_OR_FLAG, OrdersLayout


class Kind(IntEnum):
    """Where a line's columns differ, the highest kind holds."""

    PAID = 0
    PARTLY_REFUNDED = 1
    UNKNOWN = 2
    UNPAID = 3  # as yet; another line of the order may be its payment
    FAILED = 4  # likewise
    VOID = 5  # the whole order is no sale


class Status(NamedTuple):
    kind: Kind
    word: str  # that --count-status and --leave-out-status take
    place: int
    cell: Any


BLANK = "blank"
_WORDS = {
    Kind.PAID: "paid complete completed succeeded success successful captured settled approved confirmed "
    "processing processed shipped partiallyshipped unshipped dispatched delivered fulfilled "
    "partiallyfulfilled awaitingfulfillment awaitingshipment awaitingpickup paymentaccepted paymentreceived "
    "bezahlt abgeschlossen versendet payé payée terminée pagado completado pago pagato betaald",
    Kind.PARTLY_REFUNDED: "partiallyrefunded partlyrefunded partialrefund partialrefunded refundedpartially "
    "partiallyreturned",
    Kind.UNPAID: "pending pendingpayment paymentpending awaitingpayment unpaid notpaid partiallypaid due "
    "overdue authorized authorization uncaptured onhold hold holded paymentreview incomplete draft "
    "checkoutdraft autodraft requirespaymentmethod requiresconfirmation requiresaction requirescapture "
    "ausstehend enattente pendiente",
    Kind.FAILED: "failed failure paymentfailed error declined denied rejected blocked expired abandoned "
    "uncollectible fehlgeschlagen échouée fallido",
    Kind.VOID: "cancelled void voided refund refunded fullyrefunded returned restocked reversed chargeback "
    "chargedback disputed disputelost fraud fraudulent trash deleted spam test nosale "
    "storniert erstattet rückerstattet annulé annulée remboursée cancelado reembolsado annullato geannuleerd",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_SPELLINGS = {"canceled": "cancelled", "authorised": "authorized"}
_OF_PAYMENTS = re.compile("payment|financial")
_OTHER_STATUS = re.compile(r"(order|payment|financial|fulfill?ment|shipping|delivery|refund|return)?status")
_TYPE_COLUMNS = "type kind transactiontype ordertype reportingcategory eventname"
_REFUND_TYPES = "refund paymentrefund shoporderrefund return chargeback afrefund"
_TYPES_OF_NO_SALE = "payout topup fee stripefee adjustment payoutfailure payoutcancel"
_STEPS_BEFORE_A_SALE = (  # events of Google Analytics and of AppsFlyer
    "viewitem viewitemlist selectitem addtowishlist addtocart removefromcart viewcart begincheckout "
    "addshippinginfo addpaymentinfo afcontentview aflistview afaddtowishlist afaddtocart "
    "afinitiatedcheckout afaddpaymentinfo"
)
_PURCHASES = "purchase", "afpurchase"
_MOST_STATUSES = 30  # a column with more different cells is no status


def _key(word: Any) -> str:
    """Makes "wc-on-hold" and "On hold" one word."""
    text = parsing.text_of(word).casefold()
    key = re.sub(r"^wc[-_]|[\W_]", "", text) or text
    return _SPELLINGS.get(key, key)


def _is_set(cell: Any) -> bool:
    return parsing.truth(cell) is not False


def _is_true(cell: Any) -> bool:
    return parsing.truth(cell) is True


def _is_false(cell: Any) -> bool:
    return parsing.truth(cell) is False


def _is_one_of(words: str) -> Callable[[Any], bool]:
    keys = set(words.split())
    return lambda cell: _key(cell) in keys


class _Flag(NamedTuple):
    """In a column of one of these names, a filled cell that passes the test means this status."""

    names: str
    test: Callable[[Any], bool]
    word: str


_FLAGS = [
    _Flag(
        "cancelledat canceledat cancelledon cancelled canceled iscancelled iscanceled", _is_set, "cancelled"
    ),
    _Flag("cancelleddate canceleddate canceldate cancellationdate datecancelled", _is_set, "cancelled"),
    _Flag("voided voidedat", _is_set, "voided"),
    _Flag(f"{REFUND_OR_FLAG} isrefunded", _is_true, "refunded"),
    _Flag("refundedat refundeddate refunddate daterefunded", _is_set, "partially refunded"),
    _Flag("captured iscaptured", _is_false, "uncaptured"),
    _Flag("paid ispaid", _is_false, "unpaid"),
    _Flag("test istest testmode testorder sandbox issandbox", _is_true, "test"),
    _Flag("livemode", _is_false, "test"),
    _Flag("mode environment", _is_one_of("test sandbox"), "test"),
    _Flag("disputestatus", _is_one_of("lost needsresponse underreview"), "disputed"),
    _Flag("disputed", _is_true, "disputed"),
    _Flag(_TYPE_COLUMNS, _is_one_of("authorization"), "authorized"),
    _Flag(_TYPE_COLUMNS, _is_one_of("void"), "voided"),
    _Flag(_TYPE_COLUMNS, _is_one_of(_TYPES_OF_NO_SALE), "no sale"),
    _Flag(_TYPE_COLUMNS, _is_one_of(_STEPS_BEFORE_A_SALE), "unpaid"),
]


class Statuses:
    """The status column decides. The other columns can only speak against a line."""

    def __init__(self, names: Sequence[str], place: int | None, layout: OrdersLayout) -> None:
        self._place, self._is_filled = place, False
        plain = list(enumerate(map(plain_name, names)))
        self._flags = [(at, flag) for at, name in plain for flag in _FLAGS if name in flag.names.split()]
        self._types = [at for at, name in plain if name in _TYPE_COLUMNS.split()]
        self._others = [at for at, name in plain if at != place and _OTHER_STATUS.fullmatch(name)]
        if layout.columns.get("status") == NO_COLUMN:
            self._others = []
        self._cells_of_unread: dict[int, Counter[str]] = {}
        if place is None and "status" not in layout.columns:
            read = {*self._types, *self._others, *(at for at, _ in self._flags)}
            self._cells_of_unread = {at: Counter() for at, _ in plain if at not in read}
        self._kinds = dict(_KINDS)
        if place is not None and _OF_PAYMENTS.search(plain[place][1]):
            self._kinds["processing"] = Kind.UNPAID  # an order is processed once paid, a payment before
        counted, left_out = _given(layout.count_statuses), _given(layout.leave_out_statuses)
        if both := counted.keys() & left_out.keys():
            raise LogError(f"--count-status and --leave-out-status both have {quoted(counted[min(both)])}")
        if left_out and place is None and not (self._others or self._flags):
            raise LogError("--leave-out-status: no column is the status; name it with --status-column")
        self._kinds |= dict.fromkeys(counted, Kind.PAID) | dict.fromkeys(left_out, Kind.VOID)
        self._unseen = counted | left_out

    def of(self, row: Sequence[Any]) -> Status | None:
        """Returns None if no cell says anything."""
        self._count_unread(row)
        found = [status for status in self._objections(row) if status.kind != Kind.PAID]
        if self._place is not None and not is_unset(cell := row[self._place]):
            self._is_filled = True
            found.insert(0, self._status(parsing.text_of(cell), self._place, cell))
        if not found:  # or it would take the status of an earlier step of its order
            found = [
                Status(Kind.PAID, "paid", at, row[at]) for at in self._types if _key(row[at]) in _PURCHASES
            ]
        return max(found, key=lambda status: status.kind, default=None)

    def of_blank(self) -> Status | None:
        """A blank is a status of its own in a file where other orders have one."""
        return self._status(BLANK, self._place, "") if self._place is not None and self._is_filled else None

    def is_refund(self, row: Sequence[Any]) -> bool:
        """A list of transactions may give a refund a positive amount, and tell it by its type."""
        return any(_key(row[place]) in _REFUND_TYPES.split() for place in self._types)

    def reason(self, status: Status, names: Sequence[str]) -> str:
        source = f" (by {quoted(names[status.place].strip())})" * (status.place != self._place)
        return f"the status {quoted(status.word)}{source}"

    def notes(self) -> list[str]:
        return [f"No order has the status {quoted(word)}." for word in self._unseen.values()]

    def check_unread(self, names: Sequence[str]) -> None:
        """Refuses a file whose statuses are under a name that is not known."""
        for place, cells in self._cells_of_unread.items():
            kinds = [_KINDS[_key(cell)] for cell in cells.elements() if _key(cell) in _KINDS]
            if 2 * len(kinds) > cells.total() and max(kinds) != Kind.PAID:
                raise LogError(
                    f"column {place + 1} ({quoted(names[place].strip())}) looks like the orders' status; "
                    "name it with --status-column, or give `none` to count every order"
                )

    def _count_unread(self, row: Sequence[Any]) -> None:
        for place, cells in list(self._cells_of_unread.items()):
            if not is_unset(row[place]):
                cells[parsing.text_of(row[place])] += 1
            if len(cells) > _MOST_STATUSES:
                del self._cells_of_unread[place]

    def _objections(self, row: Sequence[Any]) -> Iterator[Status]:
        for place in self._others:
            status = self._status(parsing.text_of(row[place]), place, row[place])
            if status.kind not in (Kind.UNKNOWN, Kind.UNPAID):  # a paid order's delivery may be pending
                yield status
        for place, flag in self._flags:
            if not is_unset(row[place]) and flag.test(row[place]):
                yield self._status(flag.word, place, row[place])

    def _status(self, word: str, place: int, cell: Any) -> Status:
        key = _key(word)
        self._unseen.pop(key, None)
        return Status(self._kinds.get(key, Kind.UNKNOWN), word, place, cell)


def _given(options: Sequence[str]) -> dict[str, str]:
    """Returns the words by their keys. One option may hold several, with commas between them."""
    words = [word.strip() or BLANK for option in options for word in option.split(",")]
    return {_key(word): word for word in words}
