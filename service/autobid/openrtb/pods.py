"""The ads of one pod, and whether another may join them."""

import re
from collections.abc import Iterator

from autobid.openrtb.request import Imp
from autobid.schema.creatives import Creative
from autobid.schema.labels import canonical

# AdCOM's codes for what two ads of a pod must not share.
ADVERTISER, CATEGORY, CREATIVE_ID, MEDIA_FILE, NOTHING = 1, 2, 3, 4, 5
_MEDIA_FILE = re.compile(r"<MediaFile\b[^>]*>\s*(?:<!\[CDATA\[)?\s*([^\s<\]]+)")


def repeats(imp: Imp, creative: Creative, shown: list[Creative]) -> bool:
    """Say whether the pod has this very ad, or one that the seller's `poddedupe` counts as the same."""
    slot = imp.video or imp.audio
    rules = set(slot.poddedupe) if slot else set()
    if rules == {NOTHING}:
        return False
    ours = set(_marks(creative, rules))
    return any(
        (other.id, other.adm) == (creative.id, creative.adm) or ours.intersection(_marks(other, rules))
        for other in shown
    )


def _marks(creative: Creative, rules: set[int]) -> Iterator[tuple[int, str]]:
    if ADVERTISER in rules:
        yield from ((ADVERTISER, canonical("domain", domain)) for domain in creative.adomain)
    if CATEGORY in rules:
        yield from ((CATEGORY, category.upper()) for category in creative.cat)
    if CREATIVE_ID in rules:
        yield CREATIVE_ID, creative.id
    if MEDIA_FILE in rules:
        yield from ((MEDIA_FILE, url) for url in _MEDIA_FILE.findall(creative.adm))
