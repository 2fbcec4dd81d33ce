"""The parts of a bid request that we read. `reading.py` takes them as loosely as exchanges write them."""

from typing import Annotated, Any, Protocol

from msgspec import Meta, Struct

from autobid.schema import limits

DISPENSABLE = Meta(extra={"dispensable": True})  # a bid can do without it, so what is wrong counts as missing

Code = Annotated[int, Meta(ge=-(2**53), le=2**53)]
Number = Annotated[float, Meta(ge=-1e308, le=limits.AMOUNT)]
Text = Annotated[str, Meta(min_length=1)]
Label = Annotated[str, DISPENSABLE]
Flag = Annotated[Code | bool | str, DISPENSABLE]


def is_set(flag: int | str) -> bool:
    return flag in (1, "1", "true")


def is_between(number: int, least: int, most: int) -> bool:
    """A bound of 0 is none."""
    return least <= number and not 0 < most < number


class Part(Struct, frozen=True, gc=False):
    """It is frozen, so that one default serves all requests."""


class Size(Part, frozen=True):
    w: Code = 0
    h: Code = 0
    wratio: Code = 0
    hratio: Code = 0
    wmin: Code = 0


class DurationFloor(Part, frozen=True):
    mindur: Code = 0
    maxdur: Code = 0
    bidfloor: Number = 0


class Medium(Protocol):
    """What a creative says of its video or audio."""

    @property
    def mime(self) -> str | None: ...
    @property
    def protocol(self) -> int | None: ...
    @property
    def duration_s(self) -> int | None: ...


class Slot(Size, frozen=True):
    """A banner, video, audio or native object."""

    wmax: Code = 0
    hmin: Code = 0
    hmax: Code = 0
    pos: Annotated[Code | str, DISPENSABLE] = ""
    format: tuple[Size, ...] = ()
    battr: tuple[Code, ...] = ()
    btype: tuple[Code, ...] = ()
    api: tuple[Code, ...] = ()
    linearity: Code = 0
    mimes: tuple[Text, ...] = ()
    protocols: tuple[Code, ...] = ()
    protocol: tuple[Code, ...] = ()  # its name before 2.2
    poddur: Code = 0
    maxseq: Code = 0
    podid: Label = ""
    poddedupe: tuple[Code, ...] = ()
    sequence: Code = 0  # a pod's slots have it before 2.6
    minduration: Code = 0
    maxduration: Code = 0
    rqddurs: tuple[Code, ...] = ()
    mincpmpersec: Number | None = None
    durfloors: tuple[DurationFloor, ...] = ()
    request: Any = None  # of a native object

    def plays(self, medium: Medium) -> bool:
        """What either side does not state is not checked."""
        mimes, protocols = [mime.lower() for mime in self.mimes], self.protocols or self.protocol
        if medium.mime and mimes and medium.mime.lower() not in mimes:
            return False
        if medium.protocol and protocols and medium.protocol not in protocols:
            return False
        if not (seconds := medium.duration_s):
            return True
        if self.rqddurs and seconds not in self.rqddurs:
            return False
        return is_between(seconds, self.minduration, self.maxduration) and is_between(seconds, 0, self.poddur)


class Deal(Part, frozen=True):
    id: Label = ""  # a deal without one cannot be bid on, but the rest of its impression can
    bidfloor: Number | None = None
    bidfloorcur: Text = "USD"
    mincpmpersec: Number | None = None
    durfloors: tuple[DurationFloor, ...] = ()
    guar: Code = 0
    at: Code | None = None
    wseat: tuple[Text, ...] = ()
    wadomain: tuple[Text, ...] = ()


class Marketplace(Part, frozen=True):
    private_auction: Code = 0
    deals: tuple[Annotated[Deal, DISPENSABLE], ...] = ()


Value = Annotated[float, Meta(ge=0, le=limits.AMOUNT)]
OwnName = Annotated[str, Meta(min_length=1, max_length=limits.FEATURE_NAME_CHARS)]
OwnLabel = Annotated[str, Meta(max_length=limits.TEXT_CHARS)] | int | None


class Ours(Part, frozen=True, forbid_unknown_fields=True):
    value: Value | None = None
    values: dict[str, Value] | None = None  # by campaign
    features: Annotated[dict[OwnName, OwnLabel], Meta(max_length=limits.FEATURES)] | None = None
    user: OwnLabel = None
    has_unknown_fields: bool = False  # set by the reader


class ImpExtension(Part, frozen=True):
    autobid: Ours = Ours()


class Quantity(Part, frozen=True):
    multiplier: Number = 1


class Imp(Part, frozen=True):
    id: Text
    tagid: Label = ""
    bidfloor: Number = 0
    bidfloorcur: Text = "USD"
    banner: Slot | None = None
    video: Slot | None = None
    audio: Slot | None = None
    native: Slot | None = None
    instl: Code = 0
    secure: Code = 0
    exp: Code = 0
    pmp: Marketplace = Marketplace()
    qty: Quantity = Quantity()
    ext: Annotated[ImpExtension, DISPENSABLE] = ImpExtension()

    def slot(self, creative_format: str) -> Slot | None:
        slot: Slot | None = getattr(self, creative_format)
        return slot

    @property
    def pod(self) -> str | None:
        """Slots that show that they are of a pod, but do not name it, are taken to be of the same."""
        if not (slot := self.video or self.audio):
            return None
        is_in_pod = slot.podid or max(slot.sequence, slot.poddur, slot.maxseq) > 0
        return slot.podid if is_in_pod else None


class Named(Part, frozen=True):
    id: Label = ""
    domain: Label = ""
    bundle: Label = ""

    @property
    def name(self) -> str:
        return self.id or self.domain or self.bundle


class Venue(Named, frozen=True):
    """A site, an app, or a screen out of home."""

    page: Label = ""
    publisher: Annotated[Named, DISPENSABLE] = Named()


NO_VENUE = Venue()


class Geo(Part, frozen=True):
    country: Label = ""


class Device(Part, frozen=True):
    w: Code = 0
    h: Code = 0
    pxratio: Annotated[Number, DISPENSABLE] = 1
    devicetype: Annotated[Code | str, DISPENSABLE] = ""
    os: Label = ""
    ifa: Label = ""
    lmt: Flag = 0
    geo: Annotated[Geo, DISPENSABLE] = Geo()

    @property
    def screen(self) -> tuple[float, float]:
        """A device gives its size in physical pixels, and an ad in device-independent ones."""
        ratio = self.pxratio if self.pxratio > 0 else 1
        return self.w / ratio, self.h / ratio


class User(Part, frozen=True):
    id: Label = ""
    buyeruid: Label = ""


class RegulationsExtension(Part, frozen=True):
    gdpr: Flag = 0  # its place before 2.6


class Regulations(RegulationsExtension, frozen=True):
    coppa: Flag = 0
    ext: Annotated[RegulationsExtension, DISPENSABLE] = RegulationsExtension()


class Seller(Part, frozen=True):
    asi: Label = ""


class SupplyChain(Part, frozen=True):
    nodes: Annotated[tuple[Annotated[Seller, DISPENSABLE], ...], DISPENSABLE] = ()


class SourceExtension(Part, frozen=True):
    schain: Annotated[SupplyChain, DISPENSABLE] = SupplyChain()  # its place before 2.6


class Source(SourceExtension, frozen=True):
    ext: Annotated[SourceExtension, DISPENSABLE] = SourceExtension()


class BidRequest(Part, frozen=True):
    id: Text
    imp: Annotated[tuple[Imp, ...], Meta(min_length=1, max_length=limits.BATCH_ITEMS)]
    at: Code | None = None
    tmax: Code = 0
    test: Code = 0
    cur: tuple[Text, ...] = ()
    site: Annotated[Venue, DISPENSABLE] = NO_VENUE
    app: Annotated[Venue, DISPENSABLE] = NO_VENUE
    dooh: Annotated[Venue, DISPENSABLE] = NO_VENUE
    device: Annotated[Device, DISPENSABLE] = Device()
    source: Annotated[Source, DISPENSABLE] = Source()
    user: Annotated[User, DISPENSABLE] = User()
    regs: Annotated[Regulations, DISPENSABLE] = Regulations()
    cattax: Code = 0
    bcat: tuple[Text, ...] = ()
    acat: tuple[Text, ...] = ()
    badv: tuple[Text, ...] = ()
    bapp: tuple[Text, ...] = ()
    wlang: tuple[Text, ...] = ()
    wlangb: tuple[Text, ...] = ()
    wseat: tuple[Text, ...] = ()
    bseat: tuple[Text, ...] = ()
