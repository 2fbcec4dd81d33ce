"""A creative's markup as one bid sends it: with our macros filled, and with any billing pixel."""

import html
import json
import time
from itertools import pairwise

from autobid.openrtb import native
from autobid.openrtb.offers import Offer
from autobid.openrtb.request import Imp
from autobid.schema.creatives import unwrapped, vast_tracker_places

_IMAGE = '<img src="{}" width="1" height="1" alt="" style="position:absolute;visibility:hidden">'


def markup_of(offer: Offer, imp: Imp, auction_id: str, pixel: str | None) -> str:
    """The exchange's own macros stay, also in the pixel's URL."""
    adm = offer.native_adm or offer.creative.adm
    if "${AUTOBID_" in adm:
        adm = adm.replace("${AUTOBID_AUCTION_ID}", auction_id)
        adm = adm.replace("${AUTOBID_AUCTION_TIME}", str(int(time.time())))
    if not pixel:
        return adm
    if offer.creative.format == "banner":
        return adm + _IMAGE.format(html.escape(pixel))
    return _in_native(adm, imp, pixel) if offer.creative.format == "native" else _in_vast(adm, pixel)


def _in_vast(adm: str, pixel: str) -> str:
    parts = [adm[start:end] for start, end in pairwise([0, *vast_tracker_places(adm), len(adm)])]
    return f"<Impression><![CDATA[{pixel}]]></Impression>".join(parts)


def _in_native(adm: str, imp: Imp, pixel: str) -> str:
    ad, is_wrapped = unwrapped(adm)
    asked = native.read_request(imp.native.request) if imp.native else None
    assert ad and asked
    native.add_pixel(ad, asked, pixel)
    return json.dumps({"native": ad} if is_wrapped else ad, ensure_ascii=False, separators=(",", ":"))
