"""Whether a campaign may bid on an impression: with which creative, and on which terms."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, get_args

from autobid.creatives import Creative, OpenRtbSettings
from autobid.openrtb.request import BidRequest, Deal, Impression, Priced, Size, Slot

# In the order of the checks. If nothing fits, the reason is that of whatever got furthest.
Skip = Literal[
    "no_openrtb_settings",
    "private_auction",
    "seat",
    "auction_type",
    "currency",
    "format",
    "size",
    "media",
    "insecure",
    "blocked_attribute",
    "blocked_category",
    "blocked_advertiser",
    "no_value",
    "tmax",
]
_ORDER: tuple[Skip, ...] = get_args(Skip)
FIRST_PRICE, FIXED_PRICE, PRIVATE_TYPES = 1, 3, 500


class Match(NamedTuple):
    imp: Impression
    creative: Creative
    deal: Deal | None
    floor: float  # CPM
    is_fixed: bool
    value: float


def match(request: BidRequest, imp: Impression, settings: OpenRtbSettings | None) -> Match | Skip:
    """Of the deals and the open auction, takes the one with the lowest floor; a deal at a tie."""
    if settings is None:
        return "no_openrtb_settings"
    ways: list[Deal | None] = [*imp.pmp.deals, *([] if imp.pmp.private_auction else [None])]
    value = settings.default_value if imp.ext.autobid.value is None else imp.ext.autobid.value
    reasons: set[Skip] = {"private_auction"}
    creatives = None
    for deal in sorted(ways, key=lambda way: (way or imp).bidfloor):
        if reason := next(_against_terms(request, imp, deal, settings), None):
            reasons.add(reason)
            continue
        creatives = creatives or [
            (one, next(_against_creative(request, imp, one), None)) for one in settings.creatives
        ]
        for creative, reason in creatives:
            if not reason and deal and deal.wadomain and not _all_under(creative.adomain, deal.wadomain):
                reason = "blocked_advertiser"
            if reason:
                reasons.add(reason)
            elif value is None:
                return "no_value"
            else:
                is_fixed = deal is not None and deal.at == FIXED_PRICE
                return Match(imp, creative, deal, max((deal or imp).bidfloor, 0.0), is_fixed, value)
    return max(reasons, key=_ORDER.index)


def _against_terms(
    request: BidRequest, imp: Impression, deal: Deal | None, settings: OpenRtbSettings
) -> Iterator[Skip]:
    allowed_seats = request.wseat, deal.wseat if deal else []
    if settings.seat in request.bseat or any(seats and settings.seat not in seats for seats in allowed_seats):
        yield "seat"
    at = deal.at if deal and deal.at is not None else request.at
    assumed = settings.assume_first_price and (at is None or at >= PRIVATE_TYPES)
    if not (at == FIRST_PRICE or assumed or (deal and deal.at == FIXED_PRICE)):
        yield "auction_type"
    priced: Priced = deal or imp
    floor_currency = priced.bidfloorcur.upper()
    # With no list, only the floor's currency shows what the exchange understands.
    accepted = [currency.upper() for currency in request.cur] or [floor_currency, "USD"]
    if settings.currency not in accepted or (priced.bidfloor > 0 and floor_currency != settings.currency):
        yield "currency"


def _against_creative(request: BidRequest, imp: Impression, creative: Creative) -> Iterator[Skip]:
    slot: Slot | None = getattr(imp, creative.format)
    if slot is None:
        yield "format"
        return
    sizes = [size for size in (slot, *slot.format) if size.w or size.h or size.wratio]
    if creative.format == "banner" and sizes and not any(_fits(creative, size) for size in sizes):
        yield "size"
    if creative.format in ("video", "audio") and not _plays(creative, slot):
        yield "media"
    if imp.secure and not creative.secure:
        yield "insecure"
    if set(creative.attr) & set(slot.battr):
        yield "blocked_attribute"
    covered = [any(_is_within(cat, allowed) for allowed in request.acat) for cat in creative.cat]
    if any(_is_within(cat, bad) for cat in creative.cat for bad in request.bcat) or (
        request.acat and not all(covered or [False])
    ):
        yield "blocked_category"
    if any(_all_under([domain], request.badv) for domain in creative.adomain):
        yield "blocked_advertiser"


def _fits(creative: Creative, size: Size) -> bool:
    w, h = creative.w or 0, creative.h or 0
    if size.w or size.h:
        return size.w in (0, w) and size.h in (0, h)
    return w * size.hratio == h * size.wratio and w >= size.wmin


def _plays(creative: Creative, slot: Slot) -> bool:
    seconds = creative.duration_s
    offers = (creative.mime, slot.mimes), (creative.protocol, slot.protocols), (seconds, slot.rqddurs)
    if any(ours and theirs and ours not in theirs for ours, theirs in offers):
        return False
    return not seconds or (slot.minduration <= seconds and not 0 < slot.maxduration < seconds)


def _is_within(category: str, broader: str) -> bool:
    """IAB7-39 is within IAB7, and IAB17 is not within IAB1."""
    return f"{category}-".upper().startswith(f"{broader}-".upper())


def _all_under(domains: list[str], parents: Iterable[str]) -> bool:
    endings = tuple(f".{_host(parent)}" for parent in parents)
    return bool(domains) and all(f".{_host(domain)}".endswith(endings) for domain in domains)


def _host(domain: str) -> str:
    return domain.lower().rpartition("://")[2].partition("/")[0].strip(" .").removeprefix("www.")
