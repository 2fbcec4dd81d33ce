"""What each campaign that may buy an impression would offer: its creative, its deal and its value.

The last reasons to leave a campaign out are found here, as they take a look at each creative.
"""

import math
import random
import secrets
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from operator import attrgetter

from msgspec import Struct

from autobid.openrtb import native, pods
from autobid.openrtb.campaigns import IndexedCampaign, IndexedCreative
from autobid.openrtb.cpm import per_impression
from autobid.openrtb.features import Context
from autobid.openrtb.filters.base import Skip
from autobid.openrtb.filters.fit import fits
from autobid.openrtb.index import CampaignIndex, Eligible, leave_out
from autobid.openrtb.lots import Lot
from autobid.schema.creatives import Creative
from autobid.schema.opportunity import CampaignVersion, Impression, Opportunity, labels_of

_FURTHEST_LAST: list[Skip] = [
    "native_request",
    "native_assets",
    "repeated_creative",
    "reply_size",
    "no_value",
]
# By a creative's shape, and whether its bill may come later than its campaign usually waits.
_Impressions = dict[tuple[str, bool], Impression]


class Offer(Struct, gc=False):
    campaign: CampaignVersion
    creative: Creative
    native_adm: str | None  # the markup as the request wants it
    lot: Lot
    value: float
    impression: Impression
    reply_bytes: int

    def opportunity(self) -> Opportunity:
        """Its auction gets an id of our own, as two exchanges may use the same request id."""
        return Opportunity(
            self.campaign.id,
            secrets.token_hex(12),
            self.value,
            self.impression,
            self.campaign.stamp,
            creative=self.creative.id,
        )


class Offers:
    """The offers on one impression. Its pod has the ads `shown`, and the reply has `room` bytes left."""

    def __init__(
        self,
        index: CampaignIndex,
        context: Context,
        shown: list[Creative],
        room: int,
        would_bid: Callable[[Opportunity], bool | None],
    ) -> None:
        self._index = index
        self._context = context
        self._shown = shown
        self._room = room
        self._would_bid = would_bid
        self._expiry_s = context.imp.exp
        self._sent = context.imp.ext.autobid

    def best_of_each(self, eligible: Eligible, among: int) -> dict[IndexedCampaign, Offer]:
        """Look at these creatives. Add the campaigns that have no offer to `eligible.left_out`."""
        best: dict[IndexedCampaign, Offer] = {}
        others: dict[IndexedCampaign, list[Offer]] = defaultdict(list)
        reasons: dict[IndexedCampaign, list[Skip]] = defaultdict(list)
        for lot, creatives in self._lots_worth_a_look(eligible.lots, among):
            impressions: _Impressions = {}
            for creative in self._in_order(creatives):
                campaign = creative.campaign
                if campaign in best and campaign.values_creatives_alike and best[campaign].lot is lot:
                    continue
                found = self._offer(creative, lot, impressions)
                if isinstance(found, str):
                    reasons[campaign].append(found)
                    continue
                if campaign in best:
                    others[campaign].append(best[campaign])
                best[campaign] = found
        for campaign, earlier in others.items():
            best[campaign] = self._worth_most([*earlier, best[campaign]])
        for campaign in reasons.keys() - best.keys():
            leave_out(eligible.left_out, max(reasons[campaign], key=_FURTHEST_LAST.index), 1 << campaign.bit)
        return best

    def _lots_worth_a_look(self, lots: list[Lot], among: int) -> Iterator[tuple[Lot, int]]:
        """Give each creative its cheapest lot, its cheapest guaranteed one, and those that change its value.

        No other can be its best, and so the work grows with lots plus creatives, not with their product.
        """
        unplaced = {True: among, False: among}  # by whether guaranteed
        for lot in sorted(lots, key=attrgetter("floor")):
            with_factor = self._index.with_deal_factor.get(lot.label) if lot.label else 0
            if creatives := lot.creatives & (unplaced[lot.is_guaranteed] | with_factor & among):
                unplaced[lot.is_guaranteed] &= ~creatives | with_factor
                yield lot, creatives

    def _in_order(self, among: int) -> list[IndexedCreative]:
        """An interstitial takes a smaller ad only where none has its very size."""
        creatives = self._index.creatives_in(among & ~self._index.rotating)
        if rotating := among & self._index.rotating:
            shuffled = self._index.creatives_in(rotating)
            random.shuffle(shuffled)
            creatives += shuffled
        imp = self._context.imp
        if imp.instl != 1 or not (slot := imp.banner):
            return creatives
        return sorted(
            creatives,
            key=lambda one: one.spec.format == "banner" and not fits(one.spec.w or 0, one.spec.h or 0, slot),
        )

    def _offer(self, creative: IndexedCreative, lot: Lot, impressions: _Impressions) -> Offer | Skip:
        campaign, spec = creative.campaign, creative.spec
        version, adm = campaign.version, None
        if creative.native_markup:
            if not self._native_request:
                return "native_request"
            if not (adm := native.arrange(creative.native_markup, spec, self._native_request)):
                return "native_assets"
        if self._shown and pods.repeats(self._context.imp, spec, self._shown):
            return "repeated_creative"
        reply_bytes = creative.reply_bytes + (2 * len(adm.encode()) if adm else 0)  # its quotes get escaped
        if reply_bytes > self._room:
            return "reply_size"
        key = creative.shape, self._expiry_s > 0 and self._expiry_s > version.config.remembered_s
        impression = impressions.get(key)
        if not impression:
            impression = impressions[key] = self._impression(creative, lot, waits_longer=key[1])
        sent = self._sent
        value = sent.values.get(version.id, sent.value) if sent.values else sent.value
        if value is None and not (value := campaign.default_value(impression.labels)):
            return "no_value"
        return Offer(version, spec, adm, lot, value, impression, reply_bytes)

    def _impression(self, creative: IndexedCreative, lot: Lot, waits_longer: bool) -> Impression:
        features: dict[str, str | int | None] = {**self._context.labels, **creative.labels}
        if lot.label:
            features["deal"] = lot.label
        parts = self._context.publisher, creative.segment, lot.deal.id if lot.deal else None
        return Impression(
            floor=per_impression(lot.floor),
            labels=labels_of(features, "/".join(filter(None, parts))),
            user=self._context.user,
            is_on_exchange=True,
            is_fixed_price=lot.is_fixed_price,
            remember_hours=math.ceil(self._expiry_s / 3_600) if waits_longer else 0,
        )

    @cached_property
    def _native_request(self) -> native.NativeRequest | None:
        slot = self._context.imp.native
        return native.read_request(slot.request) if slot else None

    def _worth_most(self, offers: list[Offer]) -> Offer:
        """Take a guaranteed deal that it can pay for, or else what is worth most; a deal at a tie."""
        offers.sort(key=_worth, reverse=True)
        guaranteed = next((offer for offer in offers if offer.lot.is_guaranteed), None)
        if guaranteed:
            would_bid = self._would_bid(guaranteed.opportunity())
            if would_bid or (would_bid is None and _is_worth_its_floor(guaranteed)):
                return guaranteed
        return next((offer for offer in offers if not offer.lot.is_guaranteed), offers[0])


def _safe_price(offer: Offer) -> float:
    config = offer.campaign.config
    return min(offer.value / config.target_roi, config.max_bid)


def _is_worth_its_floor(offer: Offer) -> bool:
    return offer.impression.floor <= _safe_price(offer)


def _worth(offer: Offer) -> tuple[bool, float, float]:
    """Rank by value those that are worth their floor, and after them the others by how near they come."""
    floor = offer.impression.floor
    if _is_worth_its_floor(offer):
        return True, offer.value, -floor
    return False, _safe_price(offer) / floor, -floor
