"""What a filter is. Sets of creatives are integers, with a bit for each."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any, ClassVar, Literal

from autobid.openrtb.campaigns import IndexedCampaign
from autobid.openrtb.features import Context
from autobid.openrtb.lots import Lot
from autobid.openrtb.postings import Postings
from autobid.schema.creatives import Creative, OpenRtbSettings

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
    "api",
    "insecure",
    "blocked_type",
    "blocked_attribute",
    "language",
    "taxonomy",
    "blocked_category",
    "blocked_advertiser",
    "blocked_app",
    "native_markup",
    "native_request",
    "native_assets",
    "repeated_creative",
    "reply_size",
    "no_value",
    "tmax",
]
ALL = -1  # every bit


class Filter:
    """It indexes the traits of creatives or campaigns that it cares about.

    So its work for a request follows the request, and not the number of campaigns.
    """

    reason: ClassVar[Skip]
    is_for_all: ClassVar[bool] = False  # it applies even if no creative has any of its traits

    def __init__(self) -> None:
        self.postings: Postings[Any] = Postings()

    def campaign_traits(self, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return ()

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return ()

    def rejected(self, context: Context) -> int:
        """Return the creatives that may not be offered on this impression."""
        return 0

    def failed_rule(self, context: Context) -> str | None:
        """Return the feature whose targeting rejected it, in an index of one campaign."""
        return None

    @property
    def size(self) -> int:
        """The bytes of what it holds beyond a few traits for each creative."""
        return 0

    async def prepare(self, campaign: IndexedCampaign) -> None:
        """Do the slow part of `add` in steps, between which requests go on."""

    async def tidy(self) -> None:
        """Do the slow part of `remove` likewise."""

    def add(self, campaign: IndexedCampaign) -> None:
        for trait, creatives in self._traits(campaign):
            self.postings.add(trait, creatives)

    def remove(self, campaign: IndexedCampaign) -> None:
        for trait, creatives in self._traits(campaign):
            self.postings.remove(trait, creatives)

    def is_in_use(self) -> bool:
        return self.is_for_all or bool(self.postings)

    def _traits(self, campaign: IndexedCampaign) -> Iterator[tuple[Hashable, int]]:
        for trait in self.campaign_traits(campaign.settings):
            yield trait, campaign.creative_bits
        for bit, creative in enumerate(campaign.creatives, campaign.first_bit):
            for trait in self.creative_traits(creative.spec, campaign.settings):
                yield trait, 1 << bit


class LotFilter(Filter):
    """It looks at each deal, and at the open auction, by itself."""

    def rejected_in(self, lot: Lot, context: Context) -> int:
        raise NotImplementedError
