"""The ways in which an impression is on sale: by each of its deals, and in the open auction."""

from collections import defaultdict
from collections.abc import Iterator

from msgspec import Struct

from autobid.openrtb.postings import Postings
from autobid.openrtb.request import Deal, Imp, Slot, is_between
from autobid.schema.labels import canonical

FIXED_PRICE = 3
Length = tuple[str, int]  # a creative's format, and its seconds


class Lot(Struct, gc=False):
    """One deal, or the open auction, at one floor. Floors by an ad's length make several lots of it."""

    deal: Deal | None
    label: str | None  # of the feature `deal`
    floor: float  # CPM
    is_deals_floor: bool
    creatives: int  # that may still be offered in it

    @property
    def is_fixed_price(self) -> bool:
        return self.deal is not None and self.deal.at == FIXED_PRICE

    @property
    def is_guaranteed(self) -> bool:
        return self.deal is not None and self.deal.guar == 1


def lots_of(imp: Imp, creatives: int, by_length: Postings[Length]) -> list[Lot]:
    """Return them in the order of the deals, with the open auction last."""
    deals: list[Deal | None] = [deal for deal in imp.pmp.deals if deal.id]
    return [lot for deal in [*deals, None] for lot in _lots(imp, deal, creatives, by_length)]


def _lots(imp: Imp, deal: Deal | None, creatives: int, by_length: Postings[Length]) -> Iterator[Lot]:
    creatives_by_floor = {_floor(imp, deal, None): creatives}
    if _goes_by_length(deal) or _goes_by_length(imp.video) or _goes_by_length(imp.audio):
        creatives_by_floor = defaultdict(int)
        for length in by_length:
            creatives_by_floor[_floor(imp, deal, length)] |= by_length.get(length)
        creatives_by_floor[_floor(imp, deal, None)] |= creatives & ~by_length.any_of(by_length)
    label = canonical("deal", deal.id) if deal else None
    for (floor, is_deals_floor), its_creatives in creatives_by_floor.items():
        yield Lot(deal, label, floor, is_deals_floor, its_creatives)


def _floor(imp: Imp, deal: Deal | None, length: Length | None) -> tuple[float, bool]:
    """Return the deal's floor, else the video's or audio's, else the impression's; and whether the first."""
    of_deal = [] if deal is None or deal.bidfloor is None else [deal.bidfloor]
    of_slot = []
    if length:
        creative_format, seconds = length
        of_deal += _floors_by_length(deal, seconds)
        of_slot = _floors_by_length(imp.slot(creative_format), seconds)
    return max(0.0, *(of_deal or of_slot or [imp.bidfloor])), bool(of_deal)


def _goes_by_length(priced: Deal | Slot | None) -> bool:
    return priced is not None and (priced.mincpmpersec is not None or bool(priced.durfloors))


def _floors_by_length(priced: Deal | Slot | None, seconds: int) -> list[float]:
    if priced is None:
        return []
    floors = [one.bidfloor for one in priced.durfloors if is_between(seconds, one.mindur, one.maxdur)]
    if priced.mincpmpersec is not None:
        floors.append(round(priced.mincpmpersec * seconds, 9))
    return floors
