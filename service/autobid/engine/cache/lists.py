"""Holds once a long targeting list that many campaigns have, such as an agency's block list."""

from weakref import WeakValueDictionary

from autobid.schema.campaign import CampaignConfig
from autobid.schema.targeting import LONG_LIST


class _SharedList(list[str | int]):
    first_holder: str  # the campaign whose size includes it
    json_bytes: int


class SharedLists:
    """A list lives for as long as any copy of a campaign has it, and counts towards that cache's bound."""

    def __init__(self) -> None:
        self._by_hash: WeakValueDictionary[int, _SharedList] = WeakValueDictionary()

    def share(self, campaign_id: str, config: CampaignConfig) -> int:
        """Swap its long lists for equal ones that are held already. Return the bytes of JSON spared."""
        spared = 0
        for rule in config.openrtb.targeting.values() if config.openrtb else ():
            for field, entries in rule:
                if entries and len(entries) >= LONG_LIST:
                    shared = self._equal_to(entries, campaign_id)
                    vars(rule)[field] = shared  # the rule is frozen, and keeps its meaning
                    spared += shared.json_bytes if shared.first_holder != campaign_id else 0
        return spared

    def _equal_to(self, entries: list[str | int], campaign_id: str) -> _SharedList:
        key = hash(tuple(entries))
        shared = self._by_hash.get(key)
        if shared is None or shared != entries:
            shared = self._by_hash[key] = _SharedList(entries)
            shared.first_holder = campaign_id
            shared.json_bytes = sum(len(str(entry)) + 1 for entry in entries)
        return shared
