"""What each campaign that may buy an impression would offer: its creative, its deal and its value."""

import marshal
import math
from collections.abc import Callable, Hashable, Mapping, Set
from hashlib import blake2b
from typing import Any, NamedTuple

from autobid.openrtb import features
from autobid.openrtb.cpm import per_impression
from autobid.openrtb.matching import Match, Skip
from autobid.openrtb.request import BidRequest, Impression
from autobid.openrtb.roster import Buyer, Roster

_OF_NO_KIND = {"id", "ext", "tagid", "bidfloor"}  # of an impression
_REQUEST_TERMS = sorted(BidRequest.model_fields.keys() - {"id", "imp", "tmax", "test", "device"})
_IMPRESSION_TERMS = sorted(Impression.model_fields.keys() - _OF_NO_KIND)


class Offer(NamedTuple):
    """It begins as a row of Entrants does."""

    id: str
    value: float
    view: Mapping[str, Any]  # what an ask has beside the campaign, the id and the value
    stamp: float
    buyer: Buyer
    match: Match


class Offers:
    """For one request, as it was sent and as it was read."""

    def __init__(
        self,
        roster: Roster,
        sent: Any,
        request: BidRequest,
        exchange: str | None,
        affords: Callable[[Offer], bool],
    ) -> None:
        self._roster, self._sent, self._request, self._affords = roster, sent, request, affords
        self._labels, self._publisher = features.of_request(sent, exchange)
        self._terms = _digest([sent.get(name) for name in _REQUEST_TERMS])

    def on(self, number: int, shown: Set[tuple[str, str]]) -> tuple[list[Offer], dict[Skip, int]]:
        """And the other campaigns by reason. `shown` is the ads that this impression's pod has already."""
        imp, sent = self._request.imp[number], self._sent["imp"]
        sent = [one for one in sent if one not in (None, "")][number] if isinstance(sent, list) else sent
        labels = self._labels | features.of_impression(sent, imp.ext.autobid.features)
        screen = imp.instl and self._request.device
        kind = _digest(self._terms, imp.bidfloor > 0, screen, [sent.get(name) for name in _IMPRESSION_TERMS])
        matching, skipped = self._roster.matching(self._request, imp, kind, labels)
        views: dict[Hashable, dict[str, Any]] = {}
        offers, buyers, ours = [], self._roster.buyers, imp.ext.autobid
        for place, ways in matching:
            buyer, worthwhile = buyers[place], []
            if shown:
                ways = [way for way in ways if way.match.ad not in shown]
            given = ours.values.get(buyer.id, ours.value)
            waits_longer = imp.exp > 0 and imp.exp > buyer.stored.config.remembered_s
            for found, of_bid, terms in ways:
                # Campaigns that see the auction alike get one view of it, and so one lookup of prices.
                if not (view := views.get((terms, waits_longer))):
                    view = views[terms, waits_longer] = self._view(imp, found, labels | of_bid, waits_longer)
                value = buyer.default_value(view["features"]) if given is None else given
                if value or given is not None:
                    worthwhile.append(Offer(buyer.id, value, view, buyer.stamp, buyer, found))
            if worthwhile:
                offers.append(self._best(worthwhile) if len(worthwhile) > 1 else worthwhile[0])
            else:
                reason: Skip = "no_value" if ways else "repeated_creative"
                skipped[reason] = skipped.get(reason, 0) | 1 << place
        return offers, skipped

    def _view(
        self, imp: Impression, found: Match, labels: features.Labels, waits_longer: bool
    ) -> dict[str, Any]:
        return {
            "floor": per_impression(found.floor(imp.bidfloor)),
            "segment": features.segment(self._publisher, found),
            "features": labels,
            "fixed_price": found.is_fixed,
            "remember_hours": math.ceil(imp.exp / 3_600) * waits_longer,
        }

    def _best(self, offers: list[Offer]) -> Offer:
        """A guaranteed deal that it can pay for, or else the lowest floor; a deal at a tie."""
        offers.sort(key=lambda offer: offer.view["floor"])
        cheapest = next((offer for offer in offers if offer.match.is_guaranteed), None)
        if cheapest and self._affords(cheapest):
            return cheapest
        return next((offer for offer in offers if not offer.match.is_guaranteed), offers[0])


def _digest(*parts: Any) -> bytes:
    return blake2b(marshal.dumps(parts, 2), digest_size=16).digest()
