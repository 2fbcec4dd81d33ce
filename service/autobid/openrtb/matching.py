"""Whether a campaign may bid on an impression: with which creative, and on which terms."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, get_args

from autobid import limits
from autobid.creatives import Creative, OpenRtbSettings
from autobid.openrtb.request import BidRequest, Deal, Impression, Priced, Size, Slot

# In the order of the checks. If nothing fits, the reason is that of whatever got furthest.
Skip = Literal[
    "no_openrtb_settings",
    "quantity",
    "expiry",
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
    """A guaranteed deal, or else the lowest floor of the deals and the open auction; a deal at a tie."""
    if settings is None:
        return "no_openrtb_settings"
    if imp.qty.multiplier != 1:
        return "quantity"
    if imp.exp > limits.EXPIRY_HOURS * 3_600:
        return "expiry"
    value = settings.default_value if imp.ext.autobid.value is None else imp.ext.autobid.value
    ways: list[Deal | None] = [*imp.pmp.deals, *([] if imp.pmp.private_auction else [None])]
    creatives = _candidates(request, imp, settings.creatives)
    reasons: set[Skip] = {"private_auction"}
    matches = []
    for deal in ways:
        for creative, unfit in creatives:
            floor = _floor(imp, deal, creative)
            reason = next(_against_terms(request, imp, deal, floor, settings), unfit)
            if not reason and deal and deal.wadomain and not _all_under(creative.adomain, deal.wadomain):
                reason = "blocked_advertiser"
            if reason:
                reasons.add(reason)
            elif value is None:
                return "no_value"
            else:
                matches.append(
                    Match(imp, creative, deal, floor, bool(deal and deal.at == FIXED_PRICE), value)
                )
                break
    if not matches:
        return max(reasons, key=_ORDER.index)
    return min(matches, key=lambda found: (not (found.deal and found.deal.guar == 1), found.floor))


def _candidates(
    request: BidRequest, imp: Impression, creatives: list[Creative]
) -> Sequence[tuple[Creative, Skip | None]]:
    """Those that the impression allows, or else the one that got furthest, with what stopped it."""
    judged = [(one, next(_against_creative(request, imp, one), None)) for one in creatives]
    allowed = [(one, None) for one, reason in judged if not reason]
    return allowed or [max(judged, key=lambda pair: _ORDER.index(pair[1]))]


def _floor(imp: Impression, deal: Deal | None, creative: Creative) -> float:
    """A deal's floors replace the impression's."""
    floor, timed = max((deal or imp).bidfloor, 0.0), deal or getattr(imp, creative.format)
    return max(floor, timed.floor_for(creative.duration_s)) if timed and creative.duration_s else floor


def _against_terms(
    request: BidRequest, imp: Impression, deal: Deal | None, floor: float, settings: OpenRtbSettings
) -> Iterator[Skip]:
    allowed_seats = request.wseat, deal.wseat if deal else []
    if settings.seat in request.bseat or any(seats and settings.seat not in seats for seats in allowed_seats):
        yield "seat"
    at = deal.at if deal and deal.at is not None else request.at
    assumed = settings.assume_first_price and (at is None or at >= PRIVATE_TYPES)
    if not (at == FIRST_PRICE or assumed or (deal and deal.at == FIXED_PRICE and floor > 0)):
        yield "auction_type"
    priced: Priced = deal or imp
    floor_currency = priced.bidfloorcur.upper()
    # With no list, only the floor's currency shows what the exchange understands.
    accepted = [currency.upper() for currency in request.cur] or [floor_currency, "USD"]
    if settings.currency not in accepted or (floor > 0 and floor_currency != settings.currency):
        yield "currency"


def _against_creative(request: BidRequest, imp: Impression, creative: Creative) -> Iterator[Skip]:
    slot: Slot | None = getattr(imp, creative.format)
    if slot is None:
        yield "format"
        return
    if creative.format == "banner" and not _fits(creative.w or 0, creative.h or 0, slot):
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


def _fits(w: int, h: int, slot: Slot) -> bool:
    if sizes := [size for size in (slot, *slot.format) if size.w or size.h or size.wratio]:
        return any(_has_size(w, h, size) for size in sizes)
    return _is_between(w, slot.wmin, slot.wmax) and _is_between(h, slot.hmin, slot.hmax)


def _has_size(w: int, h: int, size: Size) -> bool:
    if size.w or size.h:
        return size.w in (0, w) and size.h in (0, h)
    return w * size.hratio == h * size.wratio and w >= size.wmin


def _plays(creative: Creative, slot: Slot) -> bool:
    seconds = creative.duration_s
    offers = (
        (creative.mime and creative.mime.lower(), [mime.lower() for mime in slot.mimes]),
        (creative.protocol, slot.protocols or slot.protocol),
        (seconds, slot.rqddurs),
    )
    if any(ours and theirs and ours not in theirs for ours, theirs in offers):
        return False
    return not seconds or all(
        _is_between(seconds, slot.minduration, most) for most in (slot.maxduration, slot.poddur)
    )


def _is_between(number: int, least: int, most: int) -> bool:
    """A bound of 0 is none."""
    return least <= number and not 0 < most < number


def _is_within(category: str, broader: str) -> bool:
    """IAB7-39 is within IAB7, and IAB17 is not within IAB1."""
    return f"{category}-".upper().startswith(f"{broader}-".upper())


def _all_under(domains: list[str], parents: Iterable[str]) -> bool:
    endings = tuple(f".{_host(parent)}" for parent in parents)
    return bool(domains) and all(f".{_host(domain)}".endswith(endings) for domain in domains)


def _host(domain: str) -> str:
    return domain.lower().rpartition("://")[2].partition("/")[0].strip(" .").removeprefix("www.")
