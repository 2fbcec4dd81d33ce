"""The seller's terms: how the impression is sold and billed, and to whom."""

from collections.abc import Hashable, Iterable

from autobid.openrtb.features import Context
from autobid.openrtb.filters.base import ALL, Filter, LotFilter
from autobid.openrtb.lots import Lot
from autobid.schema import limits
from autobid.schema.creatives import OpenRtbSettings
from autobid.schema.labels import canonical

FIRST_PRICE, PRIVATE_TYPES = 1, 500
_ANY_DEAL = None


class Quantity(Filter):
    reason, is_for_all = "quantity", True

    def rejected(self, context: Context) -> int:
        return 0 if context.imp.qty.multiplier == 1 else ALL


class Expiry(Filter):
    reason, is_for_all = "expiry", True

    def rejected(self, context: Context) -> int:
        return ALL if context.imp.exp > limits.EXPIRY_HOURS * 3_600 else 0


class PrivateAuction(LotFilter):
    reason, is_for_all = "private_auction", True

    def rejected_in(self, lot: Lot, context: Context) -> int:
        return ALL if context.imp.pmp.private_auction and not lot.deal else 0


class OwnDeals(LotFilter):
    reason, is_for_all = "deal", True

    def campaign_traits(self, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return [_ANY_DEAL] if settings.deals is None else [canonical("deal", deal) for deal in settings.deals]

    def rejected_in(self, lot: Lot, context: Context) -> int:
        return ~self.postings.any_of((_ANY_DEAL, lot.label)) if lot.deal else 0


class Seat(Filter):
    reason = "seat"

    def campaign_traits(self, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return [settings.seat]

    def rejected(self, context: Context) -> int:
        request = context.request
        not_allowed = ~self.postings.any_of(request.wseat) if request.wseat else 0
        return not_allowed | self.postings.any_of(request.bseat)


class DealSeat(Seat, LotFilter):
    def rejected_in(self, lot: Lot, context: Context) -> int:
        return ~self.postings.any_of(lot.deal.wseat) if lot.deal and lot.deal.wseat else 0


class AuctionType(LotFilter):
    reason = "auction_type"

    def campaign_traits(self, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return [settings.assume_first_price]

    def rejected_in(self, lot: Lot, context: Context) -> int:
        at = lot.deal.at if lot.deal and lot.deal.at is not None else context.request.at
        has_fixed_price = lot.is_fixed_price and lot.is_deals_floor and lot.floor > 0
        if at == FIRST_PRICE or has_fixed_price:
            return 0
        return self.postings.get(False) if at is None or at >= PRIVATE_TYPES else ALL


class Currency(LotFilter):
    reason = "currency"

    def campaign_traits(self, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return [settings.currency]

    def rejected_in(self, lot: Lot, context: Context) -> int:
        priced = lot.deal if lot.deal and lot.is_deals_floor else context.imp
        of_floor = priced.bidfloorcur.upper()
        # With no list, only the floor's currency shows what the exchange understands.
        accepted = [currency.upper() for currency in context.request.cur] or [of_floor, "USD"]
        if lot.floor > 0:
            accepted = [of_floor] if of_floor in accepted else []
        return self.postings.any_of([currency for currency in self.postings if currency not in accepted])
