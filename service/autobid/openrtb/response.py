"""The bid response."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from autobid.openrtb.cpm import as_cpm
from autobid.openrtb.markup import markup_of
from autobid.openrtb.notices import TEST_AUCTION, notice_urls
from autobid.openrtb.offers import Offer
from autobid.openrtb.request import BidRequest, Imp
from autobid.schema.creatives import Creative, OpenRtbSettings

_MARKUP_TYPES = {"banner": 1, "video": 2, "audio": 3, "native": 4}


class Bid(NamedTuple):
    imp: Imp
    offer: Offer
    auction_id: str
    amount: float

    @property
    def settings(self) -> OpenRtbSettings:
        settings = self.offer.campaign.config.openrtb
        assert settings
        return settings


def response(request: BidRequest, bids: Sequence[Bid], base_url: str, version: str) -> dict[str, Any]:
    """There is one bid at least, and all are in one currency. `version` is the caller's, or empty."""
    by_seat: dict[str | None, list[dict[str, Any]]] = {}
    for bid in bids:
        by_seat.setdefault(bid.settings.seat, []).append(_entry(request, bid, base_url, version))
    seats = [{"bid": entries} | ({"seat": seat} if seat else {}) for seat, entries in by_seat.items()]
    return {"id": request.id, "cur": bids[0].settings.currency, "seatbid": seats}


def _entry(request: BidRequest, bid: Bid, base_url: str, version: str) -> dict[str, Any]:
    imp, lot, campaign, creative = bid.imp, bid.offer.lot, bid.offer.campaign, bid.offer.creative
    auction_id = TEST_AUCTION if request.test else bid.auction_id
    urls = notice_urls(base_url, campaign, auction_id)
    pixel = urls.get("burl", urls["nurl"]) if bid.settings.billing_pixel else None
    details = {
        "dealid": lot.deal and lot.deal.id,
        "adomain": creative.adomain,
        "cat": creative.cat,
        "cattax": creative.cattax,
        "attr": creative.attr,
        **_frameworks(creative, version),
        **_language(creative, version),
        "bundle": creative.bundle,
        "adid": creative.adid,
        "iurl": creative.iurl,
        "ext": creative.ext,
        "w": creative.w,
        "h": creative.h,
        "dur": creative.duration_s,
        "protocol": creative.protocol,
    }
    return {
        "id": bid.auction_id,
        "impid": imp.id,
        "price": lot.floor if lot.is_fixed_price else max(as_cpm(bid.amount), lot.floor),
        "cid": campaign.id,
        "crid": creative.id,
        "mtype": _MARKUP_TYPES[creative.format],
        "adm": markup_of(bid.offer, imp, bid.auction_id, pixel),
        "exp": max(int(campaign.config.remembered_s), imp.exp, 1),
        **urls,
        **{name: entry for name, entry in details.items() if entry},
    }


def _frameworks(creative: Creative, version: str) -> dict[str, Any]:
    """Before 2.6 a bid names one, as `api`. A caller that does not tell its version gets both fields."""
    fields: dict[str, Any] = {}
    if version != "2.5":
        fields["apis"] = creative.apis
    if version != "2.6":
        fields["api"] = max(creative.apis, default=None)
    return fields


def _language(creative: Creative, version: str) -> dict[str, Any]:
    """`language` takes two letters alone. A tag such as en-GB goes in `langb`, which 2.5 lacks."""
    tag = (creative.language or "").replace("_", "-")
    if len(tag) > 2 and version != "2.5":
        return {"langb": tag}
    return {"language": tag.partition("-")[0].lower()}
