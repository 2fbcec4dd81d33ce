"""A campaign as an index holds it: its creatives, each with a bit of its own, and its values."""

from collections.abc import Iterator, Mapping
from typing import Any

from autobid.openrtb import native
from autobid.schema import limits
from autobid.schema.creatives import Creative, OpenRtbSettings, vast_tracker_places
from autobid.schema.labels import plain
from autobid.schema.opportunity import CampaignVersion
from autobid.schema.targeting import OF_THE_BID, factors_by_label

_BID_BYTES = 3_000  # at most, beside the creative and the ids from the request: mostly three URLs
_PIXEL_BYTES, _MACRO_BYTES = 1_100, 3


class IndexedCreative:
    def __init__(self, campaign: "IndexedCampaign", spec: Creative) -> None:
        self.campaign = campaign
        self.spec = spec
        self.labels: dict[str, str] = {"format": spec.format} | ({"size": spec.size} if spec.size else {})
        self.shape = f"{spec.format}/{spec.size}"  # creatives of one shape see an impression alike
        self.segment = self.shape if spec.format == "banner" else spec.format  # its part of a segment
        self.reply_bytes = len(spec.model_dump_json().encode()) + _BID_BYTES
        self.reply_bytes += _MACRO_BYTES * spec.adm.count("${AUTOBID_")
        if campaign.settings.billing_pixel:
            self.reply_bytes += _PIXEL_BYTES * max(len(vast_tracker_places(spec.adm)), 1)
        self.native_markup = native.read(spec.adm) if spec.format == "native" else None


class IndexedCampaign:
    """Its creatives have the bits from `first_bit` on, and the campaign itself the one after them."""

    def __init__(self, version: CampaignVersion, settings: OpenRtbSettings, first_bit: int) -> None:
        self.version = version
        self.settings = settings
        self.creatives = [IndexedCreative(self, spec) for spec in settings.creatives]
        self.first_bit = first_bit
        self.bit = first_bit + len(self.creatives)
        self.factors = {
            plain(name): factors_by_label(plain(name), one) for name, one in settings.value_factors.items()
        }
        self.values_creatives_alike = OF_THE_BID.isdisjoint(self.factors)
        self._default = settings.default_value or 0.0

    @property
    def creative_bits(self) -> int:
        return ((1 << len(self.creatives)) - 1) << self.first_bit

    def default_value(self, labels: Mapping[str, Any]) -> float:
        """Return the default value times the factors that apply, or 0 if there is none."""
        value = self._default
        for name, factors in self.factors.items():
            label = labels.get(name)
            if name == "domain":
                label = next((one for one in covering(name, label) if one in factors), None)
            if label in factors:
                value *= factors[label]
        # The rounding undoes that of the product, so that 0.004 x 1.1 is booked as 0.0044.
        return value if value == self._default else min(float(f"{value:.12g}"), limits.AMOUNT)


def covering(feature: str, label: str | None) -> Iterator[str]:
    """Yield the label, if there is one, and after a domain those that it is under."""
    while label:
        yield label
        label = label.partition(".")[2] if feature == "domain" else None
