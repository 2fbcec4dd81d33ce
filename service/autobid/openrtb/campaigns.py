"""A campaign as an index holds it: its creatives, each with a bit of its own, and its values."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from autobid.openrtb import native
from autobid.schema import limits
from autobid.schema.creatives import Creative, OpenRtbSettings
from autobid.schema.labels import plain
from autobid.schema.opportunity import CampaignVersion
from autobid.schema.targeting import OF_THE_BID, factors_by_label


class IndexedCreative(NamedTuple):
    spec: Creative
    labels: dict[str, str]  # of the features `format` and `size`
    segment: str  # its part of an impression's segment
    native_markup: native.Markup | None

    @classmethod
    def of(cls, spec: Creative) -> "IndexedCreative":
        labels: dict[str, str] = (
            {"format": spec.format, "size": spec.size} if spec.size else {"format": spec.format}
        )
        segment = f"banner/{spec.size}" if spec.format == "banner" else spec.format
        return cls(spec, labels, segment, native.read(spec.adm) if spec.format == "native" else None)


class IndexedCampaign:
    """Its creatives have the bits from `first_bit` on, and the campaign itself the one after them."""

    def __init__(self, version: CampaignVersion, settings: OpenRtbSettings, first_bit: int) -> None:
        self.version = version
        self.settings = settings
        self.creatives = [IndexedCreative.of(spec) for spec in settings.creatives]
        self.first_bit = first_bit
        self.own_bits = (1 << len(self.creatives)) - 1  # before they are shifted to `first_bit`
        self.factors = {
            plain(name): factors_by_label(plain(name), one) for name, one in settings.value_factors.items()
        }
        self.values_creatives_alike = OF_THE_BID.isdisjoint(self.factors)

    def creatives_in(self, bits: int) -> list[IndexedCreative]:
        own = bits >> self.first_bit & self.own_bits
        if own == self.own_bits:
            return self.creatives
        return [creative for place, creative in enumerate(self.creatives) if own >> place & 1]

    def default_value(self, labels: Mapping[str, str]) -> float:
        """Return the default value times the factors that apply, or 0 if there is none."""
        default = value = self.settings.default_value or 0.0
        for name, factors in self.factors.items():
            for label in covering(name, labels.get(name)):
                if label in factors:
                    value *= factors[label]
                    break
        # The rounding undoes that of the product, so that 0.004 x 1.1 is booked as 0.0044.
        return default if value == default else min(float(f"{value:.12g}"), limits.AMOUNT)


def covering(feature: str, label: str | None) -> Iterator[str]:
    """Yield the label, if there is one, and after a domain those that it is under."""
    while label:
        yield label
        label = label.partition(".")[2] if feature == "domain" else None
