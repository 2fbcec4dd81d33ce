"""What each campaign that may buy an impression would offer: its creative, its deal and its value."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from autobid.creatives import Creative
from autobid.engine.contest import Entrants
from autobid.engine.tally import places_in
from autobid.openrtb import features, pods
from autobid.openrtb.call import Call
from autobid.openrtb.cpm import per_impression
from autobid.openrtb.features import Labels
from autobid.openrtb.matching import Match, Skip
from autobid.openrtb.request import Impression
from autobid.openrtb.roster import Buyer, Roster, Way


class Offer(NamedTuple):
    buyer: Buyer
    value: float
    view: Mapping[str, Any]  # what an ask has beside the campaign, the id and the value
    match: Match


class OfferList(NamedTuple):
    """On one impression, as columns."""

    entrants: Entrants
    buyers: Sequence[Buyer]
    matches: Sequence[Match]

    def of(self, campaign_id: str | None) -> Offer:
        """Without an id, the first."""
        ids, values, views, _ = self.entrants
        place = ids.index(campaign_id) if campaign_id else 0
        return Offer(self.buyers[place], values[place], views[place], self.matches[place])


class _Picked(NamedTuple):
    """The same without the views, so that it holds for other impressions too."""

    offers: OfferList
    keys: Sequence[Hashable]  # of each offer's view
    ways: Mapping[Hashable, tuple[Way, bool]]  # that each view is made from
    skipped: Mapping[Skip, int]


class Offers:
    def __init__(self, roster: Roster, call: Call, affords: Callable[[Offer], bool]) -> None:
        self._roster, self._call, self._affords = roster, call, affords

    def on(self, number: int, shown: list[Creative]) -> tuple[OfferList, dict[Skip, int]]:
        """And the other campaigns by reason. `shown` is the ads that this impression's pod has already."""
        call = self._call
        imp, labels, kind = call.request.imp[number], call.labels[number], call.kinds[number]
        roster, ours = self._roster, imp.ext.autobid
        matching, ways, skipped = roster.matching(call.request, imp, kind, labels, call.page_host)
        key = kind, matching, ours.value, *map(labels.get, roster.factor_names)
        is_usual = not (shown or ours.values or imp.pmp.deals)
        if not (picked := is_usual and roster.picks.get(key)):
            picked = self._pick(imp, labels, matching, ways, shown)
            # Among ways that differ, the best depends on the floor.
            if is_usual and all(
                len({way.terms for way in ways[place]}) == 1 for place in places_in(matching)
            ):
                roster.remember(key, picked, len(picked.keys))
        views = {key: self._view(imp, labels, *made_from) for key, made_from in picked.ways.items()}
        (ids, values, _, stamps), buyers, matches = picked.offers
        entrants = Entrants(ids, values, list(map(views.__getitem__, picked.keys)), stamps)
        return OfferList(entrants, buyers, matches), {**skipped, **picked.skipped}

    def _pick(
        self,
        imp: Impression,
        labels: Labels,
        matching: int,
        ways: Mapping[int, list[Way]],
        shown: list[Creative],
    ) -> _Picked:
        """Campaigns that see the auction alike get one view of it, and so one lookup of prices."""
        views: dict[Hashable, dict[str, Any]] = {}
        made_from: dict[int, tuple[Hashable, tuple[Way, bool]]] = {}  # by the id of a view
        skipped: dict[Skip, int] = {}
        offers, ours = [], imp.ext.autobid
        for place in places_in(matching):
            buyer, worthwhile = self._roster.buyers[place], []
            unshown = [
                way for way in ways[place] if not (shown and pods.repeats(imp, way.match.creative, shown))
            ]
            given = ours.values.get(buyer.id, ours.value)
            waits_longer = imp.exp > 0 and imp.exp > buyer.stored.config.remembered_s
            for way in unshown:
                if not (view := views.get(key := (way.terms, waits_longer))):
                    view = views[key] = self._view(imp, labels, way, waits_longer)
                    made_from[id(view)] = key, (way, waits_longer)
                value = buyer.default_value(view["features"]) if given is None else given
                if value or given is not None:
                    worthwhile.append(Offer(buyer, value, view, way.match))
            if worthwhile:
                offers.append(self._best(worthwhile) if len(worthwhile) > 1 else worthwhile[0])
            else:
                reason: Skip = "no_value" if unshown else "repeated_creative"
                skipped[reason] = skipped.get(reason, 0) | 1 << place
        buyers, values, seen, matches = zip(*offers, strict=True) if offers else [()] * 4
        entrants = Entrants([one.id for one in buyers], values, (), [one.stamp for one in buyers])
        used = [made_from[id(view)] for view in seen]
        return _Picked(OfferList(entrants, buyers, matches), [key for key, _ in used], dict(used), skipped)

    def _view(self, imp: Impression, labels: Labels, way: Way, waits_longer: bool) -> dict[str, Any]:
        return {
            "floor": per_impression(way.match.floor(imp.bidfloor)),
            "segment": features.segment(self._call.publisher, way.match),
            "features": labels | way.labels,
            "fixed_price": way.match.is_fixed,
            "remember_hours": math.ceil(imp.exp / 3_600) * waits_longer,
        }

    def _best(self, offers: list[Offer]) -> Offer:
        """A guaranteed deal that it can pay for, or else the way in that is worth most; a deal at a tie."""
        offers.sort(key=_worth, reverse=True)
        guaranteed = next((offer for offer in offers if offer.match.is_guaranteed), None)
        if guaranteed and self._affords(guaranteed):
            return guaranteed
        return next((offer for offer in offers if not offer.match.is_guaranteed), offers[0])


def _worth(offer: Offer) -> tuple[bool, float, float]:
    """Rank by value those that are worth their floor, and after them the others by how near they come."""
    config, floor = offer.buyer.stored.config, offer.view["floor"]
    affordable = min(offer.value / config.target_roi, config.max_bid)
    return (True, offer.value, -floor) if floor <= affordable else (False, affordable / floor, -floor)
