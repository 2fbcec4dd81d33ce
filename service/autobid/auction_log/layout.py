"""Which column holds what."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal

from autobid.schema import limits
from autobid.schema.errors import UsageError

VAGUE = "outcome", "result", "status"  # the won column only if they hold words for won and lost
# For each role, the usual names. An earlier entry wins; two columns from one entry are ambiguous.
NAMES = {
    "value": ["value", "impressionvalue expectedvalue predictedvalue estimatedvalue worth"],
    "competing_bid": [
        "competingbid",
        "highestcompetingbid highestotherbid pricetobeat",
        "mintowin minbidtowin minimumbidtowin auctionmintowin",
        "marketprice",
        "winningprice winprice winningbid clearingprice",
        "payprice price",
    ],
    "floor": ["floor", "bidfloor floorprice reserve reserveprice slotprice"],
    "segment": ["segment", "site", "domain", "publisher", "placement", "exchange"],
    "time": [
        "timestamp ts datetime",
        "time",
        "eventtime eventtimestamp",
        "auctiontime",
        "requesttime",
        "createdat",
        "date",
    ],
    "date": ["date"],  # beside a time of day
    "bid": ["ownbid ourbid mybid actualbid", "bid bidprice", "bidamount"],
    "won": ["won win iswin iswon", *VAGUE],
    "user": ["user", "userid uid", "buyeruid", "deviceid ifa cookie cookieid"],
}
REQUIRED = "value", "competing_bid"
NO_COLUMN = "none"
CURRENCIES = "usd|eur|gbp|jpy|cny|cad|aud|nzd|chf|sek|nok|dkk|pln|inr|brl|mxn|krw|sgd|hkd"
_SCALES = re.compile(r"[\W_](cpm|micros)\b", re.IGNORECASE)

ZeroPrice = Literal["real", "unknown"]


class LogError(UsageError, ValueError):
    """The log cannot be read as it is. The message says where, and why."""


@dataclass(frozen=True)
class Layout:
    """What the user says about a log. Whatever is left out is found from the log itself."""

    usual_names: ClassVar[Mapping[str, Sequence[str]]] = NAMES
    required: ClassVar[Sequence[str]] = REQUIRED

    columns: Mapping[str, str | int] = field(default_factory=dict)  # by role: a name, or a position from 1
    value_scale: float = 1.0
    price_scale: float = 1.0  # of competing bids, floors and own bids
    zero_price: ZeroPrice | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    time_format: str | None = None
    timezone: str = "UTC"  # of times that name none
    needs_time: bool = False
    needs_user: bool = False  # or else that column is not read
    skip_bad_rows: bool = False
    features: Sequence[str | int] = ()  # names, or positions from 1
    sheet: str | None = None  # of a workbook: a name, or a position from 1

    def position(self, role: str) -> int | None:
        return _position(str(self.columns.get(role, "")))

    @staticmethod
    def named(chosen: str | int, names: Sequence[str]) -> list[int]:
        """The columns that a name or a position could mean."""
        if (position := _position(str(chosen))) is not None:
            return [position] if position < len(names) else []
        exact = [place for place, name in enumerate(names) if name.strip() == str(chosen)]
        plain = plain_name(str(chosen))
        return exact or [place for place, name in enumerate(names) if plain_name(name) == plain != ""]

    def matches(self, role: str, names: Sequence[str]) -> list[int]:
        """The columns that could be the role's."""
        if role in self.columns:
            return self.named(self.columns[role], names)
        plain = [plain_name(name) for name in names]
        taken = {place for other in self.columns for place in self.matches(other, names)}
        for usual in self.usual_names[role]:
            if found := [
                place for place, name in enumerate(plain) if name in usual.split() and place not in taken
            ]:
                return [place for place in found if not _SCALES.search(names[place])] or found
        return []

    def places(self, names: Sequence[str]) -> dict[str, int]:
        """The column of each role that the log has."""
        places, listed = {}, ", ".join(map(quoted, names[:30]))
        for role in self.usual_names:
            if role == "date" and role not in self.columns and len(self.matches(role, names)) > 1:
                continue
            if role == "user" and not self.needs_user and role not in self.columns:
                continue
            found, option = self.matches(role, names), f"--{role.replace('_', '-')}-column"
            if len(found) > 1:
                rivals = " and ".join(f"{place + 1} ({quoted(names[place])})" for place in found)
                raise LogError(f"columns {rivals} could each be the {role}; choose one with {option}")
            if found:
                places[role] = found[0]
            elif role == "time" and role not in self.columns and (days := self.matches("date", names)):
                places[role] = days[0]
            elif self.columns.get(role, NO_COLUMN) != NO_COLUMN:
                raise LogError(
                    f"{option}: there is no column {quoted(self.columns[role])}; the log has {listed}"
                )
            elif role in self.required or {"time": self.needs_time, "user": self.needs_user}.get(role):
                raise LogError(
                    f"no column looks like the {role}; give its name or position with {option}. "
                    f"The log has {listed}"
                )
        if places.get("time") in (None, places.get("date")):
            places.pop("date", None)
        return places

    def feature_places(self, names: Sequence[str]) -> dict[str, int]:
        """The column of each feature, by the name that it is sent under."""
        places: dict[str, int] = {}
        for chosen in self.features:
            if not (found := self.named(chosen, names)):
                listed = ", ".join(map(quoted, names[:30]))
                raise LogError(f"--feature-column: there is no column {quoted(chosen)}; the log has {listed}")
            if found[1:]:
                raise LogError(f"--feature-column: several columns are {quoted(chosen)}; give a position")
            place = found[0]
            name = names[place].strip().encode(errors="replace").decode()[: limits.FEATURE_NAME_CHARS]
            if (other := places.setdefault(name or str(place + 1), place)) != place:
                raise LogError(
                    f"--feature-column: the names of columns {other + 1} and {place + 1} must differ "
                    f"in their first {limits.FEATURE_NAME_CHARS} characters"
                )
        if len(places) > limits.FEATURES:
            raise LogError(f"--feature-column: at most {limits.FEATURES} columns, not {len(places)}")
        for role, place in self.places(names).items():
            if role in ("competing_bid", "won") and place in places.values():
                raise LogError(
                    f"--feature-column: {quoted(names[place])} is the {role} column, "
                    "which is not known before the bid"
                )
        return places

    def used(self, names: Sequence[str]) -> set[int]:
        return {*self.places(names).values(), *self.feature_places(names).values()}


def _position(chosen: str) -> int | None:
    return int(chosen) - 1 if chosen.isascii() and chosen.isdigit() and int(chosen) else None


def plain_name(name: str) -> str:
    """Without case, punctuation or a unit: "Bid Floor ($)" and "bid_floor_cpm" are "bidfloor"."""
    name = re.sub(r"\(.*?\)|\[.*?\]", "", unicodedata.normalize("NFKC", name[:200]).casefold())
    return re.sub(r"[\W_]", "", re.sub(rf"([\W_]({CURRENCIES}|utc|cpm|micros))+\s*$", "", name))


def quoted(cell: object) -> str:
    text = str(cell)
    return repr(text if len(text) <= 40 else f"{text[:37]}...")
