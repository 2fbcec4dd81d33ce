"""The parts of a bid request that we read, as loosely as exchanges write them."""

import marshal
from collections.abc import Callable
from functools import cached_property
from operator import attrgetter
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
    model_validator,
)

from autobid import limits
from autobid.auction import Features
from autobid.creatives import Creative, unwrapped
from autobid.errors import Malformed, describe

Entry = TypeVar("Entry")
UNKNOWN = -1
EMPTY: Any = Field(default_factory=list)  # pydantic would deep-copy a plain default for every request


def _shared(default: Entry) -> Entry:
    """One default for all requests. Nothing changes it."""
    return Field(default_factory=lambda: default)


def _listed(given: Any) -> Any:
    if isinstance(given, str):
        return [part.strip() for part in given.split(",") if part.strip()]
    if not isinstance(given, list):
        return [given]
    return [entry for entry in given if entry not in (None, "")] if None in given or "" in given else given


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


def label_text(given: Any) -> str:
    """Return text or a whole number as valid Unicode, and anything else as missing."""
    if type(given) is str:
        return given if given.isascii() else given.encode(errors="replace").decode()
    return str(given) if type(given) is int else ""


def _with_ids(deals: Any) -> list[Any]:
    """A deal without an id cannot be bid on, but the rest of its impression can."""
    return [deal for deal in _listed(deals) if _object(deal).get("id") not in (None, "")]


def is_between(number: int, least: int, most: int) -> bool:
    """A bound of 0 is none."""
    return least <= number and not 0 < most < number


Many = Annotated[list[Entry], BeforeValidator(_listed)]
_Plain = Annotated[int, Field(strict=True, ge=-(2**53), le=2**53)]  # spares most codes a call into Python
Code = Annotated[_Plain | Annotated[int, BeforeValidator(_code)], Field(union_mode="left_to_right")]
Number = Annotated[float, Field(le=limits.AMOUNT, allow_inf_nan=False), BeforeValidator(_no_flag)]
Id = Annotated[str, Field(min_length=1)]
# For parts that a bid can do without: whatever is of the wrong kind counts as missing.
Extra = Annotated[Entry, BeforeValidator(_object)]
Label = Annotated[str, BeforeValidator(label_text)]


class Loose(BaseModel):
    model_config = ConfigDict(extra="ignore", coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        if given == []:  # how PHP writes an empty object
            return {}
        if isinstance(given, dict) and (None in given.values() or "" in given.values()):
            return {name: entry for name, entry in given.items() if entry is not None and entry != ""}
        return given


class Size(Loose):
    w: Code = 0
    h: Code = 0
    wratio: Code = 0
    hratio: Code = 0
    wmin: Code = 0


class _DurationFloor(Loose):
    mindur: Code = 0
    maxdur: Code = 0
    bidfloor: Number = 0


class _Timed(Loose):
    mincpmpersec: Number | None = None
    durfloors: Many[_DurationFloor] = EMPTY

    def floors_for(self, seconds: int | None) -> list[float]:
        """Return the floors that go by an ad's length, and apply to this one."""
        if not seconds:
            return []
        floors = [one.bidfloor for one in self.durfloors if is_between(seconds, one.mindur, one.maxdur)]
        if self.mincpmpersec is not None:
            floors.append(round(self.mincpmpersec * seconds, 9))
        return floors


class Slot(Size, _Timed):
    """A banner, video, audio or native object."""

    wmax: Code = 0
    hmin: Code = 0
    hmax: Code = 0
    format: Many[Size] = EMPTY
    battr: Many[Code] = EMPTY
    btype: Many[Code] = EMPTY
    api: Many[Code] = EMPTY
    linearity: Code = 0
    mimes: Many[str] = EMPTY
    protocols: Many[Code] = EMPTY
    protocol: Many[Code] = EMPTY  # its name before 2.2
    poddur: Code = 0
    maxseq: Code = 0
    podid: Label = ""
    poddedupe: Many[Code] = EMPTY
    sequence: Code = 0  # a pod's slots have it before 2.6
    minduration: Code = 0
    maxduration: Code = 0
    rqddurs: Many[Code] = EMPTY

    def plays(self, creative: Creative) -> bool:
        seconds = creative.duration_s
        offers = (
            (creative.mime and creative.mime.lower(), [mime.lower() for mime in self.mimes]),
            (creative.protocol, self.protocols or self.protocol),
            (seconds, self.rqddurs),
        )
        if any(ours and theirs and ours not in theirs for ours, theirs in offers):
            return False
        return not seconds or all(
            is_between(seconds, self.minduration, most) for most in (self.maxduration, self.poddur)
        )


class _Text(Loose):
    type: Code = 0
    len: Code = 0


class Picture(Size):
    type: Code = 0
    hmin: Code = 0
    mimes: Many[str] = EMPTY


class Asset(Loose):
    id: Code = 0  # many encoders leave out a 0
    required: Code = 0
    title: _Text | None = None
    data: _Text | None = None
    img: Picture | None = None
    video: Slot | None = None


class _Tracking(Loose):
    event: Code = 0
    methods: Many[Code] = EMPTY


class NativeRequest(Loose):
    is_wrapped: bool
    ver: Label = ""
    assets: Annotated[Many[Asset], Field(max_length=limits.NATIVE_ASSETS)] = EMPTY
    eventtrackers: Many[_Tracking] = EMPTY

    @model_validator(mode="after")
    def _numbered(self) -> Self:
        if not any("id" in asset.model_fields_set for asset in self.assets):
            for place, asset in enumerate(self.assets):
                asset.id = place
        if len({asset.id for asset in self.assets}) < len(self.assets):
            raise ValueError("two assets have the same id")
        return self


class NativeSlot(Slot):
    request: Any = None

    @cached_property
    def asked(self) -> NativeRequest | None:
        """None if it cannot be read, which leaves the impression's other formats open."""
        given, is_wrapped = unwrapped(self.request)
        try:
            return None if given is None else NativeRequest.model_validate(given | {"is_wrapped": is_wrapped})
        except ValidationError:
            return None


class Deal(_Timed):
    bidfloor: Number | None = None
    bidfloorcur: str = "USD"
    id: Id
    guar: Code = 0
    at: Code | None = None
    wseat: Many[str] = EMPTY
    wadomain: Many[str] = EMPTY


class Marketplace(Loose):
    private_auction: Code = 0
    deals: Annotated[list[Deal], BeforeValidator(_with_ids)] = EMPTY


class _Ours(Loose):
    model_config = ConfigDict(extra="allow")  # so that the reply can warn of them

    value: Annotated[Number, Field(ge=0)] | None = None
    values: dict[str, Annotated[Number, Field(ge=0)]] = Field(default_factory=dict)  # by campaign
    features: Features = Field(default_factory=dict)


class _Extension(Loose):
    autobid: _Ours = _shared(_Ours())


class _Quantity(Loose):
    multiplier: Number = 1


def _slot(given: Any, read: Callable[[Any], Slot]) -> Slot:
    """An exchange sends the same few again and again, and nothing changes one."""
    key = marshal.dumps(given, 2)
    if not (slot := _SLOTS.get(key)):
        slot = read(given)
        if len(_SLOTS) >= MOST_SLOTS:
            _SLOTS.clear()
        if len(key) <= SLOT_BYTES:
            _SLOTS[key] = slot
    return slot


MOST_SLOTS, SLOT_BYTES = 2_000, 1_000
_SLOTS: dict[bytes, Slot] = {}
UsualSlot = Annotated[Slot, WrapValidator(_slot)]


class Impression(Loose):
    id: Id
    bidfloor: Number = 0
    bidfloorcur: str = "USD"
    banner: UsualSlot | None = None
    video: UsualSlot | None = None
    audio: UsualSlot | None = None
    native: NativeSlot | None = None
    instl: Code = 0
    secure: Code = 0
    exp: Code = 0
    pmp: Marketplace = _shared(Marketplace())
    qty: _Quantity = _shared(_Quantity())
    ext: Extra[_Extension] = _shared(_Extension())

    @property
    def pod(self) -> str | None:
        """Slots that show that they are of a pod, but do not name it, are taken to be of the same."""
        if not (slot := self.video or self.audio):
            return None
        return slot.podid or ("" if max(slot.sequence, slot.poddur, slot.maxseq) > 0 else None)


class Screen(Loose):
    w: Code = 0
    h: Code = 0
    pxratio: Any = 1

    @property
    def size(self) -> tuple[float, float]:
        """A device gives its size in physical pixels, and an ad in device-independent ones."""
        try:
            ratio = float(self.pxratio)
        except (TypeError, ValueError, OverflowError):
            ratio = 1
        return (self.w / ratio, self.h / ratio) if 0 < ratio < 100 else (self.w, self.h)


class BidRequest(Loose):
    id: Id
    imp: Annotated[Many[Impression], Field(min_length=1, max_length=limits.BATCH_ITEMS)]
    at: Code | None = None
    tmax: Code = 0
    test: Code = 0
    cur: Many[str] = EMPTY
    device: Extra[Screen] | None = None
    cattax: Code = 0
    bcat: Many[str] = EMPTY
    acat: Many[str] = EMPTY
    badv: Many[str] = EMPTY
    bapp: Many[str] = EMPTY
    wlang: Many[str] = EMPTY
    wlangb: Many[str] = EMPTY
    wseat: Many[str] = EMPTY
    bseat: Many[str] = EMPTY


_LISTS = attrgetter("cur", "bcat", "acat", "badv", "bapp", "wlang", "wlangb", "wseat", "bseat")


def bid_request(given: Any) -> BidRequest:
    try:
        request = BidRequest.model_validate(given)
    except ValidationError as error:
        raise Malformed(describe(error.errors(include_url=False, include_input=False))) from None
    if len({imp.id for imp in request.imp}) < len(request.imp):
        raise Malformed("imp: two impressions have the same id")
    ways = sum(1 + len(imp.pmp.deals) for imp in request.imp)
    entries = sum(map(len, _LISTS(request)))
    if ways * entries > limits.COMPARISONS:
        raise Malformed(
            f"imp: {ways} impressions and deals times {entries} entries of badv, bcat and the like "
            f"is over {limits.COMPARISONS}"
        )
    return request
