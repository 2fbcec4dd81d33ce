"""Which column of an export holds what."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from autobid.auction_log import currencies
from autobid.auction_log.layout import NO_COLUMN, Layout, LogError, plain_name, quoted

EVENT_JSON = "eventvalue"  # AppsFlyer's column, which has the order's id inside it
REFUND_OR_FLAG = "refunded refund refunds"  # these hold either an amount, or yes and no
_OTHER_NAMES = {  # for a role that no usual name fills: what its name has, and what it must not have
    "currency": (r"currency", r"cost|fee|tax|shipping|converted|rate|amount$|value$|total$"),
    "refunded": (
        r"refund\w*(amount|total|value|sum)$|(amount|total|value|sum)\w*refund(ed|s)?$",
        r"tax|shipping|fee|item|converted|net|after|less|minus|excl|without|refundable",
    ),
    "status": (
        r"status$",
        r"fulfil|ship|deliver|item|dispute|refund|return|card|cvc|avs|customer|email|marketing|tax|stock",
    ),
}
_OWN_DATE = re.compile(r"(order|purchase|conversion|event|created|paid)(at|date|time|timestamp)?")
_NOT_OF_AN_ORDER = re.compile(r"(appsflyer|advertising|customer|user|client|device|campaign)\w*id|\w*email")


@dataclass(frozen=True)
class OrdersLayout(Layout):
    usual_names: ClassVar[Mapping[str, Sequence[str]]] = {
        # A new name goes last. If a file got another id column, its booked orders would count again.
        "id": [
            "conversionid",
            "orderid transactionid",
            "ordernumber orderno ordername bestellnummer",
            "order",
            "id",
            "aforderid ecommercetransactionid",
            EVENT_JSON,
        ],
        "value": [
            "conversionvalue",
            "value ordervalue",
            "revenue purchaserevenue",
            "total ordertotal totalprice grandtotal",
            "amount orderamount",
            "ordertotalamount totalamount amounttotal totalsales saleamount",
            "eventrevenue totalrevenue transactionrevenue grosspurchaserevenue ecommercepurchaserevenue",
            "netsales netrevenue",
            "nrevenue",
        ],
        "auction_time": [
            "auctiontime auctiontimestamp",
            "clicktime clicktimestamp clickdatetime clickedat",
            "impressiontime impressiontimestamp viewtime",
            "auctiondate",
            "clickdate",
            "impressiondate",
            "attributedtouchtime",
        ],
        "auction_date": ["auctiondate", "clickdate", "impressiondate"],  # beside a time of day
        "auction_id": ["auctionid autobidauctionid"],
        "currency": [
            "currency currencycode conversioncurrency ordercurrency",
            "ccy cur curr währung waehrung devise moneda moeda valuta waluta",
        ],
        "refunded": [
            "refundedamount amountrefunded refundamount orderrefundamount orderrefundedamount",
            "totalrefunded refundedtotal refundtotal totalrefund totalrefunds totalrefundamount",
            "refundvalue refundedvalue returnedamount ecommercerefundvalue",
            REFUND_OR_FLAG,
        ],
        "status": [
            "financialstatus displayfinancialstatus paymentstatus paymentstate zahlungsstatus",
            "orderstatus orderstate transactionstatus poststatus bestellstatus",
            "status statut",
        ],
    }
    required: ClassVar[Sequence[str]] = "id", "value"

    order_lines: Literal["sum", "first"] | None = None
    count_statuses: Sequence[str] = ()
    leave_out_statuses: Sequence[str] = ()
    is_scale_given: bool = False  # tells a value_scale of 1 that was asked for from the default

    def matches(self, role: str, names: Sequence[str]) -> list[int]:
        found = super().matches(role, names)
        if role in self.columns:
            return found
        if role == "value":
            return _preferred_values(found, names)
        if role == "currency" and self._is_value_converted(names):
            return []
        found = self._beside_value(role, names) or found or _by_other_name(role, names)
        if role == "currency" and not found:  # WooCommerce has its sign only in a formatted copy of the value
            return [place for place, name in enumerate(names) if "(formatted)" in name][:1]
        return found

    def places(self, names: Sequence[str]) -> dict[str, int]:
        places = super().places(names)
        if "auction_time" not in places and self.columns.get("auction_time") != NO_COLUMN:
            raise LogError(
                "no column looks like the time of the click or impression, which an order's own date is not; "
                "name it with --auction-time-column, or give `none` to count every order as bought just now"
            )
        if places.get("auction_time") in (None, places.get("auction_date")):
            places.pop("auction_date", None)
        for role in "id", "refunded":
            if places.get(role) == places["value"]:
                raise LogError(f"{quoted(names[places[role]])} cannot be the {role} column and the value too")
        return places

    def notes(self, headers: Mapping[str, str]) -> list[str]:
        """Says which options and columns may not do what was meant. `headers` are by role."""
        notes = []
        if _NOT_OF_AN_ORDER.fullmatch(plain_name(headers["id"])):
            notes.append(f"Each {quoted(headers['id'])} counts once, however many orders it has.")
        if "auction_time" not in headers:
            notes.append("With no auction times, an order that is sent again after the window counts again.")
            if self.time_format or self.timezone != "UTC" or "auction_date" in self.columns:
                notes.append("--time-format, --timezone and --auction-date-column need auction times.")
        elif _OWN_DATE.fullmatch(plain_name(headers["auction_time"])):
            notes.append(
                f"{quoted(headers['auction_time'])} looks like the order's own time, not the ad's. "
                "With it, sales seem to come sooner than they do."
            )
        return notes

    def _value_name(self, names: Sequence[str]) -> str:
        found = self.matches("value", names)
        return names[found[0]] if found else ""

    def _is_value_converted(self, names: Sequence[str]) -> bool:
        """Beside "Revenue USD" and "Revenue", a currency column speaks of the second."""
        value = self._value_name(names)
        original = plain_name(value).removesuffix("in")
        has_original = any(plain_name(name) == original and not currencies.in_name(name) for name in names)
        return has_original and currencies.in_name(value).isalpha()

    def _beside_value(self, role: str, names: Sequence[str]) -> list[int]:
        """Finds "Converted Currency" and "Converted Amount Refunded" for the value "Converted Amount"."""
        if role not in ("currency", "refunded"):
            return []
        value = plain_name(self._value_name(names))
        wanted = {f"{stem}{role}" for stem in (value, value.removesuffix("amount")) if stem}
        return [place for place, name in enumerate(names) if plain_name(name) in wanted]


def _preferred_values(found: list[int], names: Sequence[str]) -> list[int]:
    """AppsFlyer has each revenue again in one currency, and WooCommerce again as formatted text."""
    if found and plain_name(names[found[0]]) == "eventrevenue":
        return [place for place in found if currencies.in_name(names[place])] or found
    return [place for place in found if "(formatted)" not in names[place]] or found


def _by_other_name(role: str, names: Sequence[str]) -> list[int]:
    if role not in _OTHER_NAMES:
        return []
    wanted, unwanted = _OTHER_NAMES[role]
    plain = enumerate(map(plain_name, names))
    return [place for place, name in plain if re.search(wanted, name) and not re.search(unwanted, name)]
