"""The campaigns behind one address, indexed so that those which cannot match cost next to nothing.

A set of creatives or of campaigns is an integer. Each campaign has a run of bits: one for each of its
creatives, and then one for itself.
"""

from collections import Counter
from typing import NamedTuple

from autobid.bitsets import positions_in
from autobid.engine import Shortlist
from autobid.openrtb.campaigns import IndexedCampaign, IndexedCreative
from autobid.openrtb.features import Context
from autobid.openrtb.filters import FILTERS
from autobid.openrtb.filters.base import Filter, LotFilter
from autobid.openrtb.lists import ENTRY_BYTES
from autobid.openrtb.lots import Length, Lot, lots_of
from autobid.openrtb.postings import Postings
from autobid.openrtb.values import Values
from autobid.schema.opportunity import CampaignVersion

_OWN_BYTES, _CREATIVE_BYTES = 12_000, 3_000


class Eligible(NamedTuple):
    """Who may buy one impression, and how."""

    campaigns: int
    creatives: int
    lots: list[Lot]
    left_out: dict[str, int]  # the other campaigns, by reason
    last_filter: Filter | None  # that took any creative out


class CampaignIndex:
    def __init__(self, shortlist: Shortlist) -> None:
        self.versions: dict[str, CampaignVersion] = {}
        self.ids: dict[int, str] = {}  # by a campaign's bit. An entry never changes, so tallies can keep bits
        self.by_bit: dict[int, IndexedCampaign] = {}  # of those with OpenRTB settings
        self.with_deal_factor: Postings[str] = Postings()
        self.rotating = 0  # the creatives of the campaigns whose rotation is even
        self.shortlist = shortlist
        self._bit_of: dict[str, int] = {}
        self.values = Values(self._bit_of)
        self._creative_at: dict[int, IndexedCreative] = {}
        self._size = _OWN_BYTES
        self._filters = [kind() for kind in FILTERS]
        self._filters_in_use: list[Filter] = []
        self._by_length: Postings[Length] = Postings()
        self._network_ms: Counter[float] = Counter()
        self._campaigns = self._creatives = self._next_bit = 0

    @property
    def size(self) -> int:
        return self._size + sum(one.size for one in self._filters)

    @property
    def network_ms(self) -> float:
        return max(self._network_ms, default=0)

    def eligible(self, context: Context) -> Eligible:
        creatives = self._creatives
        campaigns = self.campaigns_of(creatives)
        lots = lots_of(context.imp, creatives, self._by_length)
        left_out: dict[str, int] = {}
        last_filter = None
        if without_settings := self._campaigns & ~campaigns:
            left_out["no_openrtb_settings"] = without_settings
        for one in self._filters_in_use:
            rejected = (
                _rejected_in_every_lot(one, lots, context)
                if isinstance(one, LotFilter)
                else one.rejected(context)
            )
            if not rejected or not creatives & rejected:
                continue
            creatives &= ~rejected
            last_filter = one
            remaining = self.campaigns_of(creatives)
            leave_out(left_out, one.reason, campaigns & ~remaining)
            campaigns = remaining
            if not campaigns:
                break
        return Eligible(campaigns, creatives, lots, left_out, last_filter)

    def campaigns_of(self, creatives: int) -> int:
        """Return those that have one of these. Adding a run of ones carries any bit in it into the next."""
        return (creatives + self._creatives) & self._campaigns

    def creatives_in(self, creatives: int) -> list[IndexedCreative]:
        return [self._creative_at[bit] for bit in positions_in(creatives)]

    async def put(self, version: CampaignVersion) -> None:
        """Add a campaign, or replace it. A change of a budget or a pause touches no filter."""
        settings, earlier = version.config.openrtb, self.by_bit.get(self._bit_of.get(version.id, -1))
        if earlier and earlier.settings == settings:
            self.versions[version.id] = earlier.version = version
            self.shortlist.refresh([earlier.bit])
            return
        count = len(settings.creatives) if settings else 0
        if earlier and len(earlier.creatives) == count:
            first_bit = earlier.first_bit
        else:
            first_bit, self._next_bit = self._next_bit, self._next_bit + count + 1
        campaign = IndexedCampaign(version, settings, first_bit) if settings else None
        if campaign:
            for one in self._filters:
                await one.prepare(campaign)
        # With no await between these two, every request meets either its old rules or its new ones.
        self._take_out(version.id)
        self._take_in(version, first_bit + count, campaign)
        await self._tidy()

    async def remove(self, campaign_id: str) -> None:
        self._take_out(campaign_id)
        await self._tidy()

    def is_mostly_gaps(self) -> bool:
        return self._next_bit > 1_000 + 2 * (self._campaigns | self._creatives).bit_count()

    def _take_in(self, version: CampaignVersion, bit: int, campaign: IndexedCampaign | None) -> None:
        self.versions[version.id], self.ids[bit], self._bit_of[version.id] = version, version.id, bit
        self._campaigns |= 1 << bit
        if campaign:
            self.by_bit[bit] = campaign
            self._post(campaign, is_added=True)
            self.shortlist.put(bit, version.id)

    def _take_out(self, campaign_id: str) -> None:
        if self.versions.pop(campaign_id, None):
            bit = self._bit_of.pop(campaign_id)
            self._campaigns &= ~(1 << bit)
            if campaign := self.by_bit.pop(bit, None):
                self._post(campaign, is_added=False)

    async def _tidy(self) -> None:
        for one in self._filters:
            await one.tidy()

    def _post(self, campaign: IndexedCampaign, is_added: bool) -> None:
        """Add it to every part of the index, or take it out of each."""
        change = Postings.add if is_added else Postings.remove
        creatives, sign = campaign.creative_bits, 1 if is_added else -1
        self._creatives ^= creatives
        if campaign.settings.rotation == "even":
            self.rotating ^= creatives
        for one in self._filters:
            (one.add if is_added else one.remove)(campaign)
        (self.values.add if is_added else self.values.remove)(campaign)
        self._filters_in_use = [one for one in self._filters if one.is_in_use()]
        for bit, creative in enumerate(campaign.creatives, campaign.first_bit):
            if is_added:
                self._creative_at[bit] = creative
            else:
                del self._creative_at[bit]
            if creative.spec.duration_s:
                change(self._by_length, (creative.spec.format, creative.spec.duration_s), 1 << bit)
        for deal in campaign.factors.get("deal", ()):
            change(self.with_deal_factor, deal, creatives)
        self._network_ms += Counter({campaign.settings.network_ms: sign})
        self._size += sign * _size_of(campaign)


def leave_out(left_out: dict[str, int], reason: str, campaigns: int) -> None:
    if campaigns:
        left_out[reason] = left_out.get(reason, 0) | campaigns


def _rejected_in_every_lot(lot_filter: LotFilter, lots: list[Lot], context: Context) -> int:
    """Narrow each lot, and return the creatives that are left in none, or 0 if no lot has lost any."""
    left, has_narrowed = 0, False
    for lot in lots:
        if lot.creatives and (rejected := lot_filter.rejected_in(lot, context)):
            lot.creatives &= ~rejected
            has_narrowed = True
        left |= lot.creatives
    return ~left if has_narrowed else 0


def _size_of(campaign: IndexedCampaign) -> int:
    settings = campaign.settings
    entries = len(settings.deals or ()) + 3 * sum(map(len, campaign.factors.values()))
    markup = sum(_CREATIVE_BYTES + 2 * len(creative.adm) for creative in settings.creatives)
    return markup + ENTRY_BYTES * entries
