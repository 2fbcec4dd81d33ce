"""Words for why a campaign may not buy an impression."""

from typing import cast

from autobid.openrtb.filters.base import Skip
from autobid.openrtb.matching import Match
from autobid.schema.campaign import CampaignConfig
from autobid.schema.insight import Explanation
from autobid.schema.targeting import OF_THE_BID

# Each follows "The impression".
OF_THE_IMPRESSION: dict[Skip, str] = {
    "no_openrtb_settings": "went to a campaign that has no `openrtb` settings",
    "targeting": "fails a rule of the campaign's `targeting`",
    "quantity": "is billed as several, by `qty.multiplier`, as screens out of home are",
    "expiry": "may be billed more than 48 hours from now, by `imp.exp`",
    "private_auction": "is sold only by deals, and has none that the campaign may join",
    "deal": "is sold only by deals that are not in the campaign's `deals`",
    "seat": "is not open to the campaign's `seat`",
    "auction_type": "is not sold at first price; if `at` is only missing, set `assume_first_price`",
    "currency": "has a floor in another currency, or does not take the campaign's",
    "reply_size": "would take the reply past its limit",
    "no_value": "has no value, and `default_value` with its factors gives it none",
    "tmax": "could not be answered in time",
}
OF_THE_CREATIVES: dict[Skip, str] = {
    "format": "takes no creative's format",
    "size": "takes no creative's size",
    "media": "takes no creative's `mime`, `protocol` or `duration_s`",
    "api": "lacks an API framework that the creative needs",
    "insecure": "needs HTTPS, and the creative is not `secure`",
    "language": "does not take the creative's language",
    "blocked_type": "blocks the creative's type of markup",
    "blocked_attribute": "blocks one of the creative's `attr`",
    "blocked_category": "blocks the creative's category, or allows only others",
    "blocked_advertiser": "blocks the creative's `adomain`, or its deal allows only others",
    "blocked_app": "blocks the creative's `bundle`",
    "taxonomy": "blocks or allows categories in another `cattax` than the creative's",
    "native_markup": "is native, and the creative's `adm` is no native response in JSON with a `link`",
    "native_request": "has a native request that cannot be read, or has over 100 assets",
    "native_assets": "requires an asset that the creative cannot fill, or asks for none that it can",
    "repeated_creative": "is in a pod that has every fitting creative already",
}
_NAMED_CREATIVES = 5


def why_left_out(match: Match, config: CampaignConfig) -> Explanation:
    """The match is against an index of this one campaign."""
    reason, rule = cast(Skip, next(iter(match.left_out))), match.failed_rule()
    sentence = f"The impression {(OF_THE_IMPRESSION | OF_THE_CREATIVES)[reason]}.".replace("`", "")
    if rule in OF_THE_BID:
        sentence = f"The campaign's targeting by {rule} leaves nothing that this impression takes."
    elif rule and (label := match.context.labels.get(rule)):
        page = f" (page: {match.context.page_host!r})" if rule == "domain" and match.context.page_host else ""
        sentence = f"The campaign's targeting does not allow the {rule} {label!r}{page}."
    elif rule:
        sentence = (
            f"The impression names no {rule}, and the campaign's targeting allows only those on its list."
        )
    elif reason in OF_THE_CREATIVES and config.openrtb:
        creatives = config.openrtb.creatives
        named = [f"{one.id!r} ({one.format} {one.size}".strip() + ")" for one in creatives[:_NAMED_CREATIVES]]
        sentence += (
            f" The campaign has {', '.join(named)}{' and more' if len(creatives) > len(named) else ''}."
        )
    return Explanation(reason=reason, rule=rule, explanation=sentence)
