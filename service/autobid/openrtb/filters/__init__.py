"""Why a campaign may not buy an impression: small filters, in one order.

Each narrows the creatives that may be offered. A campaign is out once it has none left, and its reason is
that of the filter which took its last. A new rule is one class, and one line here.
"""

from autobid.openrtb.filters import content, fit, targeting, terms
from autobid.openrtb.filters.base import Filter

FILTERS: tuple[type[Filter], ...] = (
    targeting.Targeting,
    terms.Quantity,
    terms.Expiry,
    terms.PrivateAuction,
    terms.OwnDeals,
    terms.Seat,
    terms.DealSeat,
    terms.AuctionType,
    terms.Currency,
    fit.Format,
    fit.Size,
    fit.Media,
    fit.Api,
    fit.Insecure,
    fit.BlockedType,
    fit.BlockedAttribute,
    content.Language,
    content.Taxonomy,
    content.BlockedCategory,
    content.AllowedCategory,
    content.BlockedAdvertiser,
    content.DealAdvertiser,
    content.BlockedApp,
    fit.NativeMarkup,
    targeting.FormatAndSizeTargeting,
    targeting.DealTargeting,
)
