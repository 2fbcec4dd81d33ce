"""What an impression is worth to thousands of campaigns at once, closely enough to rank them.

Where a value depends on the creative or the deal, this takes the highest. An offer has the exact one.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np

from autobid.arrays import FloatArray, IndexArray, grown
from autobid.openrtb.campaigns import IndexedCampaign, covering
from autobid.openrtb.features import Context
from autobid.openrtb.lots import Lot


class _Factors:
    """Those of all campaigns for one label."""

    def __init__(self) -> None:
        self.by_bit: dict[int, float] = {}

    @cached_property
    def arrays(self) -> tuple[IndexArray, FloatArray]:
        return np.array(list(self.by_bit)), np.array(list(self.by_bit.values()))

    def set(self, bit: int, factor: float | None) -> None:
        if factor is None:
            del self.by_bit[bit]
        else:
            self.by_bit[bit] = factor
        vars(self).pop("arrays", None)


class Values:
    """`bit_of` is by campaign id."""

    def __init__(self, bit_of: Mapping[str, int]) -> None:
        self._bit_of = bit_of
        self._defaults = np.zeros(0)  # by a campaign's bit
        self._factors: dict[str, dict[str, _Factors]] = {}  # by feature and label

    def add(self, campaign: IndexedCampaign) -> None:
        self._defaults = grown(self._defaults, campaign.bit)
        self._defaults[campaign.bit] = max(campaign.default_value(one.labels) for one in campaign.creatives)
        for feature, label, factor in _factors_of(campaign):
            self._factors.setdefault(feature, {}).setdefault(label, _Factors()).set(campaign.bit, factor)

    def remove(self, campaign: IndexedCampaign) -> None:
        for feature, label, _ in _factors_of(campaign):
            by_label = self._factors[feature]
            by_label[label].set(campaign.bit, None)
            if not by_label[label].by_bit:
                del by_label[label]
            if not by_label:
                del self._factors[feature]

    def of(self, context: Context, lots: list[Lot]) -> FloatArray:
        """Return them by bit, with 0 for a campaign that has none."""
        sent = context.imp.ext.autobid
        if sent.value is None:
            values = self._by_factors(context, lots)
        else:
            values = np.full(len(self._defaults), sent.value)
        for campaign_id, value in (sent.values or {}).items():
            if (bit := self._bit_of.get(campaign_id, len(values))) < len(values):
                values[bit] = value
        return values

    def _by_factors(self, context: Context, lots: list[Lot]) -> FloatArray:
        values = self._defaults.copy()
        for feature in self._factors:
            applied = np.ones(len(values))
            if feature == "deal":
                for bits, factors in self._listed(feature, [lot.label for lot in lots if lot.label]):
                    applied[bits] = np.maximum(applied[bits], factors)
            else:
                narrowest_last = reversed(list(covering(feature, context.labels.get(feature))))
                for bits, factors in self._listed(feature, narrowest_last):
                    applied[bits] = factors
            values *= applied
        return values

    def _listed(self, feature: str, labels: Iterable[str]) -> list[tuple[IndexArray, FloatArray]]:
        by_label = self._factors[feature]
        return [by_label[label].arrays for label in labels if label in by_label]


def _factors_of(campaign: IndexedCampaign) -> Iterator[tuple[str, str, float]]:
    """Those of the creative are part of its default."""
    for feature, factors in campaign.factors.items():
        if feature not in ("format", "size"):
            yield from ((feature, label, factor) for label, factor in factors.items())
