"""Whether a campaign may bid on an impression: with which creative, and on which terms."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, get_args

from autobid import limits
from autobid.creatives import Creative, OpenRtbSettings
from autobid.openrtb.request import BidRequest, Deal, Impression, Priced, Size, Slot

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
    "insecure",
    "blocked_attribute",
    "blocked_category",
    "blocked_advertiser",
    "repeated_creative",
    "no_value",
    "tmax",
]
_ORDER: tuple[Skip, ...] = get_args(Skip)
FIRST_PRICE, FIXED_PRICE, PRIVATE_TYPES = 1, 3, 500


class Match(NamedTuple):
    """One way to bid.

    It holds for any impression that differs only in its ids, `ext` or the amount of its floor.
    """

    creative: Creative
    adm: str  # the markup to send
    deal: Deal | None
    own_floor: float  # CPM, by the deal or by the ad's length

    @property
    def is_fixed(self) -> bool:
        return self.deal is not None and self.deal.at == FIXED_PRICE

    @property
    def is_guaranteed(self) -> bool:
        return self.deal is not None and self.deal.guar == 1

    @property
    def ad(self) -> tuple[str, str]:
        """Two campaigns may have the same."""
        return self.creative.id, self.creative.adm

    def floor(self, of_impression: float) -> float:
        """A deal's floors replace the impression's."""
        return self.own_floor if self.deal else max(self.own_floor, of_impression)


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
        for creative, unfit in creatives:
            found = Match(creative, creative.adm, deal, _own_floor(imp, deal, creative))
            reason = next(_against_terms(request, imp, deal, found.floor(imp.bidfloor), settings), unfit)
            if not reason and deal and deal.wadomain and not _all_under(creative.adomain, deal.wadomain):
                reason = "blocked_advertiser"
            if reason:
                reasons.add(reason)
            else:
                matches.append(found)
    return matches or max(reasons, key=_ORDER.index)


def _candidates(
    request: BidRequest, imp: Impression, creatives: list[Creative]
) -> Sequence[tuple[Creative, Skip | None]]:
    """Those that the impression allows, or else the one that got furthest, with what stopped it."""
    judged = [(one, next(_against_creative(request, imp, one), None)) for one in creatives]
    allowed = [(one, None) for one, reason in judged if not reason]
    return allowed or [max(judged, key=lambda pair: _ORDER.index(pair[1]))]


def _own_floor(imp: Impression, deal: Deal | None, creative: Creative) -> float:
    floor, timed = max(deal.bidfloor, 0.0) if deal else 0.0, deal or getattr(imp, creative.format)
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
    endings = tuple(f".{host_of(parent)}" for parent in parents)
    return bool(domains) and all(f".{host_of(domain)}".endswith(endings) for domain in domains)


def host_of(domain: str) -> str:
    return (
        domain.lower()
        .rpartition("://")[2]
        .partition("/")[0]
        .partition("?")[0]
        .partition(":")[0]
        .strip(" .")
        .removeprefix("www.")
    )
