"""The campaigns behind one address, indexed so that those which cannot match cost next to nothing.

A set of campaigns is a whole number with a bit for each.
"""

import sys
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from autobid import limits
from autobid.creatives import Creative, OpenRtbSettings
from autobid.engine.tally import places_in
from autobid.labels import plain
from autobid.openrtb import features
from autobid.openrtb.features import Labels
from autobid.openrtb.matching import Match, Skip, match, misfit
from autobid.openrtb.request import BidRequest, Impression
from autobid.store.campaigns import Stored
from autobid.targeting import OF_THE_BID, allowed_labels, blocked_labels, factors_by_label

MOST_VERDICTS = 200_000  # that are remembered; each is of one campaign on one kind of impression


class Way(NamedTuple):
    match: Match
    labels: Labels  # of the bid
    terms: str  # the same for all ways with the same labels, floor and kind of price

    @classmethod
    def of(cls, found: Match) -> "Way":
        labels = features.of_bid(found)
        return cls(found, labels, sys.intern(ascii((found.own_floor, found.is_fixed, labels))))


class Buyer:
    """A campaign, with its rules in the form in which labels are compared."""

    def __init__(self, stored: Stored, settings: OpenRtbSettings) -> None:
        self.id, self.stored, self.settings = stored.id, stored, settings
        self.stamp = stored.terms.stamp
        self.rules = {
            plain(name): (
                allowed_labels(plain(name), rule.allow or []),
                blocked_labels(plain(name), rule.block),
            )
            for name, rule in settings.targeting.items()
        }
        self._deals = set(map(plain, settings.deals or []))
        self._factors = [
            (plain(name), factors_by_label(plain(name), by_label))
            for name, by_label in settings.value_factors.items()
        ]
        self.factor_names = [name for name, _ in self._factors]

    def default_value(self, labels: Labels) -> float:
        """0 if it has none."""
        value = self.settings.default_value or 0.0
        for name, factors in self._factors:
            value *= next((factors[label] for label in _standing_for(name, labels) if label in factors), 1)
        return min(float(f"{value:.12g}"), limits.AMOUNT) if self._factors else value

    def ways(self, request: BidRequest, imp: Impression) -> list[Way] | Skip:
        settings = self.settings
        if self._deals:  # as this request spells them
            ours = [deal.id for deal in imp.pmp.deals if plain(deal.id) in self._deals]
            settings = settings.model_copy(update={"deals": ours})
        matches = match(request, imp, settings)
        if isinstance(matches, str):
            return matches
        ways = [Way.of(found) for found in matches]
        for name in OF_THE_BID & self.rules.keys():
            allowed, blocked = self.rules[name]
            ways = [
                way
                for way in ways
                if (label := way.labels.get(name)) not in blocked and (not allowed or label in allowed)
            ]
        return ways or "targeting"


class _Feature:
    def __init__(self) -> None:
        self.restricted = 0
        self.allowing: dict[str, int] = defaultdict(int)
        self.blocking: dict[str, int] = defaultdict(int)


class _Verdicts:
    """On one kind of impression, for the campaigns that have met it."""

    def __init__(self) -> None:
        self.judged = self.matching = 0
        self.ways: dict[int, list[Way]] = {}
        self.skipped: dict[Skip, int] = defaultdict(int)


class Roster:
    def __init__(self, campaigns: Sequence[Stored]) -> None:
        self.campaigns = campaigns
        self.ids = tuple(stored.id for stored in campaigns)
        self.buyers = {
            place: Buyer(stored, stored.config.openrtb)
            for place, stored in enumerate(campaigns)
            if stored.config.openrtb
        }
        self.network_ms = max((buyer.settings.network_ms for buyer in self.buyers.values()), default=0)
        self._able = sum(1 << place for place in self.buyers)
        self._unable = (1 << len(campaigns)) - 1 - self._able
        self._features: dict[str, _Feature] = defaultdict(_Feature)
        self._verdicts: dict[Hashable, _Verdicts] = {}
        self.picks: dict[Hashable, Any] = {}  # the offers on impressions of a kind, with the same factors
        self.factor_names = sorted({name for buyer in self.buyers.values() for name in buyer.factor_names})
        self._remembered = self._picked = 0
        self._sizes: dict[Hashable, tuple[Creative, int]] = {}  # one creative of each, and who has any
        for place, buyer in self.buyers.items():
            for creative in buyer.settings.creatives:
                size = creative.format, creative.w, creative.h
                self._sizes[size] = creative, self._sizes.get(size, (creative, 0))[1] | 1 << place
            for name in buyer.rules.keys() - OF_THE_BID:
                (allowed, blocked), feature = buyer.rules[name], self._features[name]
                feature.restricted |= bool(allowed) << place
                for label in allowed:
                    feature.allowing[label] |= 1 << place
                for label in blocked:
                    feature.blocking[label] |= 1 << place

    def matching(
        self, request: BidRequest, imp: Impression, kind: Hashable, labels: Labels, page_host: str
    ) -> tuple[int, Mapping[int, list[Way]], dict[Skip, int]]:
        """The campaigns that may bid, their ways by place, and the others by reason.

        Impressions of one `kind` match alike.
        """
        targeted = self._targeted(labels, page_host)
        verdicts = self._verdicts.get(kind) or self._new_verdicts(request, imp, kind)
        for place in places_in(targeted & ~verdicts.judged):
            self._remembered += 1
            if isinstance(ways := self.buyers[place].ways(request, imp), str):
                verdicts.skipped[ways] |= 1 << place
            else:
                self._remembered += len(ways)
                verdicts.ways[place], verdicts.matching = ways, verdicts.matching | 1 << place
        verdicts.judged |= targeted
        skipped = {reason: theirs & targeted for reason, theirs in verdicts.skipped.items()}
        skipped["targeting"] = skipped.get("targeting", 0) | self._able & ~targeted
        skipped["no_openrtb_settings"] = self._unable
        return targeted & verdicts.matching, verdicts.ways, skipped

    def remember(self, key: Hashable, picked: object, size: int) -> None:
        self._picked += size + 20
        if self._picked > MOST_VERDICTS:
            self.picks, self._picked = {}, 0
        self.picks[key] = picked

    def _targeted(self, labels: Labels, page_host: str) -> int:
        targeted = self._able
        for name, feature in self._features.items():
            allowed = ~feature.restricted
            for label in _standing_for(name, labels):
                allowed |= feature.allowing.get(label, 0)
                targeted &= ~feature.blocking.get(label, 0)
            targeted &= allowed
            if name == "domain":
                for label in _standing_for(name, {name: page_host}):
                    targeted &= ~feature.blocking.get(label, 0)
        return targeted

    def _new_verdicts(self, request: BidRequest, imp: Impression, kind: Hashable) -> _Verdicts:
        """Among several campaigns, those with no creative that fits are judged by size, and all at once."""
        self._remembered += 20
        if self._remembered > MOST_VERDICTS:
            self._verdicts, self._remembered = {}, 0
        verdicts = self._verdicts[kind] = _Verdicts()
        if len(self.buyers) > 1:
            found: dict[Skip | None, int] = defaultdict(int)
            for creative, campaigns in self._sizes.values():
                found[misfit(request, imp, creative)] |= campaigns
            verdicts.judged = self._able & ~found[None]
            verdicts.skipped["size"] = verdicts.judged & found["size"]
            verdicts.skipped["format"] = verdicts.judged & ~found["size"]
        return verdicts


def _standing_for(name: str, labels: Mapping[str, str]) -> Iterator[str]:
    """The feature's label, if it has one, and after a domain those that it is under."""
    label = labels.get(name)
    while label:
        yield label
        label = label.partition(".")[2] if name == "domain" else None
