"""The campaign's own rules."""

from collections.abc import Hashable, Iterable, Iterator
from functools import partial

from autobid.openrtb.campaigns import IndexedCampaign, covering
from autobid.openrtb.features import Context
from autobid.openrtb.filters.base import Filter, LotFilter
from autobid.openrtb.lists import ListIndex
from autobid.openrtb.lots import Lot
from autobid.openrtb.postings import Postings
from autobid.schema.creatives import Creative, OpenRtbSettings
from autobid.schema.labels import canonical, plain
from autobid.schema.targeting import OF_THE_BID, Rule, allowed_labels, blocked_labels


class _Lists:
    """The creatives of the campaigns with a rule on one feature."""

    def __init__(self, feature: str) -> None:
        self.allowing = ListIndex(partial(allowed_labels, feature))
        self.blocking = ListIndex(partial(blocked_labels, feature))
        self.with_allow_list: Postings[bool] = Postings()  # and under False, those with a block list alone

    def rejected(self, labels: list[str], also_blocked: Iterable[str] = ()) -> int:
        not_allowed = self.with_allow_list.get(True) & ~self.allowing.any_of(labels)
        return not_allowed | self.blocking.any_of([*labels, *also_blocked])


class _Rules(Filter):
    reason = "targeting"

    def __init__(self) -> None:
        self.by_feature: dict[str, _Lists] = {}

    @property
    def size(self) -> int:
        return sum(lists.allowing.size + lists.blocking.size for lists in self.by_feature.values())

    def covers(self, feature: str) -> bool:
        raise NotImplementedError

    async def prepare(self, campaign: IndexedCampaign) -> None:
        for feature, rule, _ in self._rules(campaign):
            lists = self.by_feature.setdefault(feature, _Lists(feature))
            await lists.allowing.prepare(rule.allow or [])
            await lists.blocking.prepare(rule.block)

    def add(self, campaign: IndexedCampaign) -> None:
        for feature, rule, creatives in self._rules(campaign):
            lists = self.by_feature[feature]
            lists.with_allow_list.add(rule.allow is not None, creatives)
            lists.allowing.add(rule.allow or [], creatives)
            lists.blocking.add(rule.block, creatives)

    def remove(self, campaign: IndexedCampaign) -> None:
        for feature, rule, creatives in self._rules(campaign):
            lists = self.by_feature[feature]
            lists.with_allow_list.remove(rule.allow is not None, creatives)
            lists.allowing.remove(rule.allow or [], creatives)
            lists.blocking.remove(rule.block, creatives)

    async def tidy(self) -> None:
        self.by_feature = {name: lists for name, lists in self.by_feature.items() if lists.with_allow_list}
        for lists in self.by_feature.values():
            await lists.allowing.tidy()
            await lists.blocking.tidy()

    def is_in_use(self) -> bool:
        return any(lists.with_allow_list for lists in self.by_feature.values())

    def _rules(self, campaign: IndexedCampaign) -> Iterator[tuple[str, Rule, int]]:
        for name, rule in campaign.settings.targeting.items():
            if self.covers(plain(name)):
                yield plain(name), rule, campaign.creative_bits


class Targeting(_Rules):
    """It applies the rules on the features of the request."""

    def covers(self, feature: str) -> bool:
        return feature not in OF_THE_BID

    def rejected(self, context: Context) -> int:
        rejected = 0
        for feature in self.by_feature:
            rejected |= self._rejected_by(feature, context)
        return rejected

    def failed_rule(self, context: Context) -> str | None:
        return next(feature for feature in self.by_feature if self._rejected_by(feature, context))

    def _rejected_by(self, feature: str, context: Context) -> int:
        labels = list(covering(feature, context.labels.get(feature)))
        return self.by_feature[feature].rejected(labels, also_blocked=_other_names(feature, context))


def _other_names(feature: str, context: Context) -> Iterable[str]:
    if feature == "publisher" and context.publisher_domain:
        return [canonical(feature, context.publisher_domain)]
    return covering(feature, context.page_host) if feature == "domain" else ()


class DealTargeting(_Rules, LotFilter):
    def covers(self, feature: str) -> bool:
        return feature == "deal"

    def rejected_in(self, lot: Lot, context: Context) -> int:
        return self.by_feature["deal"].rejected([lot.label] if lot.label else [])

    def failed_rule(self, context: Context) -> str | None:
        return "deal"


class FormatAndSizeTargeting(Filter):
    """These are features of the creative, so whether it passes is known before any request."""

    reason = "targeting"

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        labels = {"format": creative.format, "size": creative.size}
        for name, rule in settings.targeting.items():
            feature = plain(name)
            if feature in labels and not _passes(feature, labels[feature], rule):
                yield feature

    def rejected(self, context: Context) -> int:
        return self.postings.any_of(self.postings)

    def failed_rule(self, context: Context) -> str | None:
        return str(min(self.postings))


def _passes(feature: str, label: str, rule: Rule) -> bool:
    is_allowed = rule.allow is None or label in allowed_labels(feature, rule.allow)
    return is_allowed and label not in blocked_labels(feature, rule.block)
