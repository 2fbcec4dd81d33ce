"""An exchange's call, read once: its request, its features, and the kind of each impression."""

import marshal
from hashlib import blake2b
from typing import Any, NamedTuple, Self

from autobid.openrtb import features
from autobid.openrtb.features import Labels
from autobid.openrtb.request import BidRequest, Impression, bid_request

_REQUEST_TERMS = sorted(BidRequest.model_fields.keys() - {"id", "imp", "tmax", "test", "device"})
_IMPRESSION_TERMS = sorted(Impression.model_fields.keys() - {"id", "ext", "tagid", "bidfloor"})


class Call(NamedTuple):
    name: str  # of the campaign or the portfolio
    is_portfolio: bool
    request: BidRequest
    publisher: str
    page_host: str
    labels: list[Labels]  # by impression
    kinds: list[bytes]  # impressions of one kind match alike

    @classmethod
    def of(cls, name: str, is_portfolio: bool, sent: Any, exchange: str | None) -> Self:
        request = bid_request(sent)
        common, publisher = features.of_request(sent, exchange)
        terms, labels, kinds = _digest(*map(sent.get, _REQUEST_TERMS)), [], []
        listed = sent["imp"] if isinstance(sent["imp"], list) else [sent["imp"]]
        for imp, given in zip(request.imp, [one for one in listed if one not in (None, "")], strict=True):
            labels.append(common | features.of_impression(given, imp.ext.autobid.features))
            screen = imp.instl and request.device and request.device.size
            kinds.append(_digest(terms, imp.bidfloor > 0, screen, *map(given.get, _IMPRESSION_TERMS)))
        return cls(name, is_portfolio, request, publisher, features.page_host(sent), labels, kinds)


def _digest(*parts: Any) -> bytes:
    return blake2b(marshal.dumps(parts, 2), digest_size=16).digest()
