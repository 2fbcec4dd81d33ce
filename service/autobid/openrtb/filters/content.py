"""Whether the seller takes what a creative advertises, and in its language."""

from collections.abc import Hashable, Iterable

from autobid.openrtb.campaigns import covering
from autobid.openrtb.features import Context
from autobid.openrtb.filters.base import Filter, LotFilter
from autobid.openrtb.lots import Lot
from autobid.schema.creatives import Creative, OpenRtbSettings
from autobid.schema.labels import canonical

DEFAULT_TAXONOMY, NO_LANGUAGE = 1, "XX"


def _code(name: str) -> str:
    return name.upper().replace("_", "-")


def _with_broader(name: str) -> list[str]:
    """IAB7-39 is within IAB7, and en-GB within en, but IAB17 is not within IAB1."""
    parts = _code(name).split("-")[:8]
    return ["-".join(parts[:length]) for length in range(1, len(parts))] + [_code(name)]


class Language(Filter):
    reason = "language"

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return (
            [_code(creative.language)]
            if creative.language and _code(creative.language) != NO_LANGUAGE
            else []
        )

    def rejected(self, context: Context) -> int:
        """An ad in en suits en-GB, and one in en-GB suits en, but not en-US."""
        if not (allowed := {_code(tag) for tag in (*context.request.wlang, *context.request.wlangb)}):
            return 0
        broader = {tag for one in allowed for tag in _with_broader(one)}
        return self.postings.any_of(
            tag for tag in self.postings if tag not in broader and allowed.isdisjoint(_with_broader(tag))
        )


class Taxonomy(Filter):
    reason = "taxonomy"

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return [creative.cattax or DEFAULT_TAXONOMY] if creative.cat else []

    def rejected(self, context: Context) -> int:
        request = context.request
        if not (request.bcat or request.acat):
            return 0
        return self.postings.any_of(
            [one for one in self.postings if one != (request.cattax or DEFAULT_TAXONOMY)]
        )


class BlockedCategory(Filter):
    reason = "blocked_category"

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return [code for category in creative.cat for code in _with_broader(category)]

    def rejected(self, context: Context) -> int:
        return self.postings.any_of(map(_code, context.request.bcat))


class AllowedCategory(Filter):
    """Where the seller lists categories, a creative needs one at least, and every one must be listed."""

    reason = "blocked_category"

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return [tuple(_with_broader(category)) for category in creative.cat] or [()]

    def rejected(self, context: Context) -> int:
        if not context.request.acat:
            return 0
        allowed = set(map(_code, context.request.acat))
        return self.postings.any_of(filter(allowed.isdisjoint, self.postings))


def _domains_over(domain: str) -> list[str]:
    return list(covering("domain", canonical("domain", domain)))


class BlockedAdvertiser(Filter):
    reason = "blocked_advertiser"

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return [parent for domain in creative.adomain for parent in _domains_over(domain)]

    def rejected(self, context: Context) -> int:
        return self.postings.any_of([canonical("domain", domain) for domain in context.request.badv])


class DealAdvertiser(LotFilter):
    """Where a deal lists advertisers, a creative needs a domain, and each of its domains must be listed."""

    reason, is_for_all = "blocked_advertiser", True

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        """A trait is the number of one of its domains, with a domain that covers it, or with None."""
        for number, domain in enumerate(creative.adomain):
            yield number, None
            yield from ((number, parent) for parent in _domains_over(domain))

    def rejected_in(self, lot: Lot, context: Context) -> int:
        if not (lot.deal and lot.deal.wadomain):
            return 0
        listed = [canonical("domain", domain) for domain in lot.deal.wadomain]
        rejected, number = ~self.postings.get((0, None)), 0
        while with_such_a_domain := self.postings.get((number, None)):
            rejected |= with_such_a_domain & ~self.postings.any_of([(number, domain) for domain in listed])
            number += 1
        return rejected


class BlockedApp(Filter):
    reason = "blocked_app"

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return [canonical("app", creative.bundle)] if creative.bundle else []

    def rejected(self, context: Context) -> int:
        return self.postings.any_of([canonical("app", app) for app in context.request.bapp])
