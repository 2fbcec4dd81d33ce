"""Whether a campaign may bid on an impression: with which creative, and on which terms."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, get_args

from autobid import limits
from autobid.creatives import Creative, OpenRtbSettings
from autobid.labels import canonical
from autobid.openrtb import native
from autobid.openrtb.request import BidRequest, Deal, Impression, Screen, Size, Slot, is_between

# In the order of the checks. If nothing fits, the reason is that of whatever got furthest.
Skip = Literal[
    "no_openrtb_settings",
    "targeting",
    "quantity",
    "expiry",
    "private_auction",
    "deal",
    "seat",
    "auction_type",
    "currency",
    "format",
    "size",
    "media",
    "api",
    "insecure",
    "blocked_type",
    "blocked_attribute",
    "language",
    "taxonomy",
    "blocked_category",
    "blocked_advertiser",
    "blocked_app",
    "native_markup",
    "native_request",
    "native_assets",
    "repeated_creative",
    "no_value",
    "tmax",
]
_ORDER: tuple[Skip, ...] = get_args(Skip)
FIRST_PRICE, FIXED_PRICE, PRIVATE_TYPES = 1, 3, 500
TEXT_AD, IMAGE_AD, SCRIPT_AD, IFRAME_AD = 1, 2, 3, 4
LINEAR, NON_LINEAR = 1, 2
DEFAULT_TAXONOMY, NO_LANGUAGE = 1, "xx"


class Match(NamedTuple):
    """One way to bid.

    It holds for any impression that differs only in its ids, `ext` or the amount of its floor.
    """

    creative: Creative
    adm: str  # the markup to send
    deal: Deal | None
    own_floor: float | None  # CPM, by the deal or by the ad's length

    @property
    def is_fixed(self) -> bool:
        return self.deal is not None and self.deal.at == FIXED_PRICE

    @property
    def is_guaranteed(self) -> bool:
        return self.deal is not None and self.deal.guar == 1

    def floor(self, of_impression: float) -> float:
        return of_impression if self.own_floor is None else self.own_floor


class _Candidate(NamedTuple):
    creative: Creative
    adm: str
    unfit: Skip | None


def match(request: BidRequest, imp: Impression, settings: OpenRtbSettings) -> list[Match] | Skip:
    """By deal, with the open auction last, and within each in the order of the creatives."""
    if imp.qty.multiplier != 1:
        return "quantity"
    if imp.exp > limits.EXPIRY_HOURS * 3_600:
        return "expiry"
    deals = [deal for deal in imp.pmp.deals if settings.deals is None or deal.id in settings.deals]
    ways: list[Deal | None] = [*deals, *([] if imp.pmp.private_auction else [None])]
    creatives = _candidates(request, imp, settings.creatives)
    reasons: set[Skip] = {"deal" if len(deals) < len(imp.pmp.deals) else "private_auction"}
    matches = []
    for deal in ways:
        for creative, adm, unfit in creatives:
            found = Match(creative, adm, deal, _own_floor(imp, deal, creative))
            reason = next(_against_terms(request, imp, found, settings), unfit)
            if not reason and deal and deal.wadomain and not _all_under(creative.adomain, deal.wadomain):
                reason = "blocked_advertiser"
            if reason:
                reasons.add(reason)
            else:
                matches.append(found)
    return matches or max(reasons, key=_ORDER.index)


def _candidates(request: BidRequest, imp: Impression, creatives: list[Creative]) -> list[_Candidate]:
    """Those that the impression allows, or else the one that got furthest."""
    judged = [_judged(request, imp, creative) for creative in creatives]
    allowed = [one for one in judged if not one.unfit]
    if imp.instl == 1 and (banner := imp.banner):  # a smaller ad only where none has the very size
        allowed.sort(
            key=lambda one: one.creative.format == "banner" and not _fits(*_size(one.creative), banner)
        )
    return allowed or [max(judged, key=lambda one: _ORDER.index(one.unfit))]


def _judged(request: BidRequest, imp: Impression, creative: Creative) -> _Candidate:
    unfit = next(_against_creative(request, imp, creative), None)
    if unfit or creative.format != "native":
        return _Candidate(creative, creative.adm, unfit)
    if not (markup := native.read(creative.adm)):
        return _Candidate(creative, "", "native_markup")
    if not (asked := imp.native and imp.native.asked):
        return _Candidate(creative, "", "native_request")
    adm = native.arrange(markup, creative, asked)
    return _Candidate(creative, adm or "", None if adm else "native_assets")


def _own_floor(imp: Impression, deal: Deal | None, creative: Creative) -> float | None:
    """The deal's floors replace the video's or audio's, and those replace the impression's."""
    slot: Slot | None = getattr(imp, creative.format)
    floors = _floors_of(deal, creative) or (slot.floors_for(creative.duration_s) if slot else [])
    return max(*floors, 0.0) if floors else None


def _floors_of(deal: Deal | None, creative: Creative) -> list[float]:
    if not deal:
        return []
    return deal.floors_for(creative.duration_s) + ([] if deal.bidfloor is None else [deal.bidfloor])


def _against_terms(
    request: BidRequest, imp: Impression, way: Match, settings: OpenRtbSettings
) -> Iterator[Skip]:
    deal, floor = way.deal, way.floor(imp.bidfloor)
    priced = deal if deal and _floors_of(deal, way.creative) else imp
    allowed_seats = request.wseat, deal.wseat if deal else []
    if settings.seat in request.bseat or any(seats and settings.seat not in seats for seats in allowed_seats):
        yield "seat"
    at = deal.at if deal and deal.at is not None else request.at
    assumed = settings.assume_first_price and (at is None or at >= PRIVATE_TYPES)
    if not (at == FIRST_PRICE or assumed or (way.is_fixed and priced is deal and floor > 0)):
        yield "auction_type"
    floor_currency = priced.bidfloorcur.upper()
    # With no list, only the floor's currency shows what the exchange understands.
    accepted = [currency.upper() for currency in request.cur] or [floor_currency, "USD"]
    if settings.currency not in accepted or (floor > 0 and floor_currency != settings.currency):
        yield "currency"


def misfit(request: BidRequest, imp: Impression, creative: Creative) -> Skip | None:
    """Looks only at the creative's format and size."""
    slot: Slot | None = getattr(imp, creative.format)
    if slot is None or creative.format != "banner":
        return None if slot else "format"
    w, h = _size(creative)
    return (
        None
        if (_fits_screen(w, h, slot, request.device) if imp.instl == 1 else _fits(w, h, slot))
        else "size"
    )


def _against_creative(request: BidRequest, imp: Impression, creative: Creative) -> Iterator[Skip]:
    if reason := misfit(request, imp, creative):
        yield reason
        return
    slot: Slot = getattr(imp, creative.format)
    is_banner = creative.format == "banner"
    if creative.format in ("video", "audio") and not slot.plays(creative):
        yield "media"
    if creative.format == "video" and not _has_linearity(creative.adm, slot.linearity):
        yield "media"
    if not set(creative.apis) <= set(slot.api):
        yield "api"
    if imp.secure and not creative.secure:
        yield "insecure"
    if is_banner and slot.btype and _banner_types(creative.adm) & set(slot.btype):
        yield "blocked_type"
    if set(creative.attr) & set(slot.battr):
        yield "blocked_attribute"
    yield from _against_content(request, creative)


def _against_content(request: BidRequest, creative: Creative) -> Iterator[Skip]:
    if not _speaks(creative.language, request.wlang + request.wlangb):
        yield "language"
    is_comparable = (creative.cattax or DEFAULT_TAXONOMY) == (request.cattax or DEFAULT_TAXONOMY)
    if creative.cat and (request.bcat or request.acat) and not is_comparable:
        yield "taxonomy"
    covered = [any(_is_within(cat, allowed) for allowed in request.acat) for cat in creative.cat]
    if any(_is_within(cat, bad) for cat in creative.cat for bad in request.bcat) or (
        request.acat and not all(covered or [False])
    ):
        yield "blocked_category"
    if any(_all_under([domain], request.badv) for domain in creative.adomain):
        yield "blocked_advertiser"
    if creative.bundle and canonical("app", creative.bundle) in (
        canonical("app", app) for app in request.bapp
    ):
        yield "blocked_app"


def _size(creative: Creative) -> tuple[int, int]:
    return creative.w or 0, creative.h or 0


def _fits(w: int, h: int, slot: Slot) -> bool:
    if sizes := [size for size in (slot, *slot.format) if size.w or size.h or size.wratio]:
        return any(_has_size(w, h, size) for size in sizes)
    return _is_in_range(w, h, slot)


def _has_size(w: int, h: int, size: Size) -> bool:
    if size.w or size.h:
        return size.w in (0, w) and size.h in (0, h)
    return w * size.hratio == h * size.wratio and w >= size.wmin


def _fits_screen(w: int, h: int, slot: Slot, device: Screen | None) -> bool:
    """An interstitial's sizes are the screen's. One of 1x1 stands for the device's."""
    screens: list[tuple[float, float]]
    screens = [(size.w, size.h) for size in (slot, *slot.format) if size.w > 1 and size.h > 1]
    if not screens and device and device.w > 0 and device.h > 0:
        screens = [device.size]
    if not screens:
        return _fits(w, h, slot)
    return _is_in_range(w, h, slot) and any(w <= wide and h <= high for wide, high in screens)


def _is_in_range(w: int, h: int, slot: Slot) -> bool:
    return is_between(w, slot.wmin, slot.wmax) and is_between(h, slot.hmin, slot.hmax)


def _banner_types(adm: str) -> set[int]:
    """As `btype` numbers them."""
    markup = adm.lower()
    active = {kind for kind, tag in ((SCRIPT_AD, "<script"), (IFRAME_AD, "<iframe")) if tag in markup}
    return active or {IMAGE_AD if "<img" in markup else TEXT_AD}


def _has_linearity(vast: str, wanted: int) -> bool:
    """VAST that does not say, as a wrapper need not, is taken to be linear."""
    is_overlay = "<NonLinear" in vast
    return {LINEAR: "<Linear" in vast or not is_overlay, NON_LINEAR: is_overlay}.get(wanted, True)


def _speaks(language: str | None, allowed: list[str]) -> bool:
    if not language or not allowed or language.lower() == NO_LANGUAGE:
        return True
    return any(_is_within(language, one) or _is_within(one, language) for one in allowed)


def _is_within(category: str, broader: str) -> bool:
    """IAB7-39 is within IAB7, and en-GB within en, but IAB17 is not within IAB1."""
    category, broader = (f"{name}-".upper().replace("_", "-") for name in (category, broader))
    return category.startswith(broader)


def _all_under(domains: list[str], parents: Iterable[str]) -> bool:
    endings = tuple(f".{canonical('domain', parent)}" for parent in parents)
    return bool(domains) and all(f".{canonical('domain', domain)}".endswith(endings) for domain in domains)
