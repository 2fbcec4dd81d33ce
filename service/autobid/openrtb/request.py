"""The parts of a bid request that we read, as loosely as exchanges write them."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from autobid import limits
from autobid.auction import Features
from autobid.errors import Malformed, describe

Entry = TypeVar("Entry")
UNKNOWN = -1


def _listed(given: Any) -> Any:
    if isinstance(given, str):
        return [part.strip() for part in given.split(",") if part.strip()]
    return [entry for entry in given if entry not in (None, "")] if isinstance(given, list) else [given]


def _code(given: Any) -> int:
    """A whole number, however it is written. Anything else matches nothing that we know."""
    try:
        number = float({"true": 1, "false": 0}.get(given, given))
    except (TypeError, ValueError, OverflowError):
        return UNKNOWN
    return int(number) if number.is_integer() else UNKNOWN


def _no_flag(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError("must be a number")
    return given


def _object(given: Any) -> Any:
    return given if isinstance(given, dict) else {}


def _with_ids(deals: Any) -> list[Any]:
    """A deal without an id cannot be bid on, but the rest of its impression can."""
    return [deal for deal in _listed(deals) if _object(deal).get("id") not in (None, "")]


Many = Annotated[list[Entry], BeforeValidator(_listed)]
Code = Annotated[int, BeforeValidator(_code)]
Number = Annotated[float, Field(le=limits.AMOUNT, allow_inf_nan=False), BeforeValidator(_no_flag)]
Id = Annotated[str, Field(min_length=1)]
# For parts that a bid can do without: whatever is of the wrong kind counts as missing.
Extra = Annotated[Entry, BeforeValidator(_object)]
Label = Annotated[str, BeforeValidator(lambda given: given if type(given) in (str, int) else "")]


class _Loose(BaseModel):
    model_config = ConfigDict(extra="ignore", coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        if given == []:  # how PHP writes an empty object
            return {}
        if isinstance(given, dict):
            return {name: entry for name, entry in given.items() if entry is not None and entry != ""}
        return given


class Size(_Loose):
    w: Code = 0
    h: Code = 0
    wratio: Code = 0
    hratio: Code = 0
    wmin: Code = 0


class _DurationFloor(_Loose):
    mindur: Code = 0
    maxdur: Code = 0
    bidfloor: Number = 0


class _Timed(_Loose):
    mincpmpersec: Number = 0
    durfloors: Many[_DurationFloor] = []

    def floor_for(self, seconds: int) -> float:
        """The highest of the floors that go by an ad's length."""
        ranges = (one for one in self.durfloors if one.mindur <= seconds and not 0 < one.maxdur < seconds)
        return max([round(self.mincpmpersec * seconds, 9), *(one.bidfloor for one in ranges)])


class Slot(Size, _Timed):
    """A banner, video, audio or native object."""

    wmax: Code = 0
    hmin: Code = 0
    hmax: Code = 0
    format: Many[Size] = []
    battr: Many[Code] = []
    mimes: Many[str] = []
    protocols: Many[Code] = []
    protocol: Many[Code] = []  # its name before 2.2
    poddur: Code = 0
    podid: Label = ""
    sequence: Code = 0  # a pod's slots have it before 2.6
    minduration: Code = 0
    maxduration: Code = 0
    rqddurs: Many[Code] = []


class Priced(_Loose):
    bidfloor: Number = 0
    bidfloorcur: str = "USD"


class Deal(Priced, _Timed):
    id: Id
    guar: Code = 0
    at: Code | None = None
    wseat: Many[str] = []
    wadomain: Many[str] = []


class Marketplace(_Loose):
    private_auction: Code = 0
    deals: Annotated[list[Deal], BeforeValidator(_with_ids)] = []


class _Ours(_Loose):
    value: Annotated[Number, Field(ge=0)] | None = None
    values: dict[str, Annotated[Number, Field(ge=0)]] = {}  # by campaign
    features: Features = {}


class _Extension(_Loose):
    autobid: _Ours = _Ours()


class _Quantity(_Loose):
    multiplier: Number = 1


class Impression(Priced):
    id: Id
    banner: Slot | None = None
    video: Slot | None = None
    audio: Slot | None = None
    native: Slot | None = None
    secure: Code = 0
    exp: Code = 0
    pmp: Marketplace = Marketplace()
    qty: _Quantity = _Quantity()
    ext: Extra[_Extension] = _Extension()

    @property
    def pod(self) -> str | None:
        slot = self.video or self.audio
        return (slot.podid or ("" if slot.sequence > 0 else None)) if slot else None


class BidRequest(_Loose):
    id: Id
    imp: Annotated[Many[Impression], Field(min_length=1, max_length=limits.BATCH_ITEMS)]
    at: Code | None = None
    tmax: Code = 0
    test: Code = 0
    cur: Many[str] = []
    bcat: Many[str] = []
    acat: Many[str] = []
    badv: Many[str] = []
    wseat: Many[str] = []
    bseat: Many[str] = []


def bid_request(given: Any) -> BidRequest:
    try:
        request = BidRequest.model_validate(given)
    except ValidationError as error:
        raise Malformed(describe(error.errors(include_url=False, include_input=False))) from None
    if len({imp.id for imp in request.imp}) < len(request.imp):
        raise Malformed("imp: two impressions have the same id")
    ways = sum(1 + len(imp.pmp.deals) for imp in request.imp)
    entries = sum(len(given) for name, given in request if name != "imp" and isinstance(given, list))
    if ways * entries > limits.COMPARISONS:
        raise Malformed(
            f"imp: {ways} impressions and deals times {entries} entries of badv, bcat and the like "
            f"is over {limits.COMPARISONS}"
        )
    return request
