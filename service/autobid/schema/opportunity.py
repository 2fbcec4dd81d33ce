"""What the engine is asked and told, in one form for /bid, /choose, an exchange and the backtest.

These are structs of msgspec, which are made in a third of the time of a dataclass.
"""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple, Self

from msgspec import Struct

from autobid.schema.auction import BidQuery, Choice, Example, Features, Report
from autobid.schema.campaign import CREATIVE, CampaignConfig

Labels = Mapping[str, str | int | None]  # by the name of their feature
_NO_LABELS: Labels = {}


def labels_of(features: Features | None, segment: str | None) -> Labels:
    """Return the features with the segment as one more."""
    if not segment:
        return features or _NO_LABELS
    other = features.get("segment") if features else None
    return {**(features or {}), "segment": segment if other is None else f"{segment}/{other}"}


def user_of(given: object) -> str | None:
    """Return None for an id that is empty or all zeros, as that of a device which may not be tracked is."""
    text = "" if given is None else str(given)
    return text if text.strip("0- ") else None


class Impression(Struct, gc=False):
    """What is on sale. Candidates that see it alike share one of these, and so one lookup of prices."""

    floor: float
    labels: Labels
    user: str | None = None  # it goes no further than the worker
    is_on_exchange: bool = False  # an exchange takes no bid of 0
    is_fixed_price: bool = False  # the only bid is the floor
    remember_hours: int = 0  # for a bill that may come later than the campaign usually waits

    @classmethod
    def of(cls, query: BidQuery | Choice | Example) -> Self:
        labels = labels_of(query.get("features"), query.get("segment"))
        return cls(query.get("floor") or 0.0, labels, user_of(query.get("user")) if "user" in query else None)


class Opportunity(Struct, gc=False):
    """One campaign's chance to bid in one auction."""

    campaign_id: str
    auction_id: str
    value: float
    impression: Impression
    stamp: int | None = None  # of the only settings under which it may make a new bid; None for any
    highest_fair: float | None = None  # among the candidates, if a choice fell on this campaign
    creative: str | None = None  # the id of the ad that is offered to an exchange

    @property
    def is_chosen(self) -> bool:
        return self.highest_fair is not None

    def reported(self, names: Sequence[str]) -> dict[str, str | None]:
        """Return its label of each of these features, as text."""
        labels = self.impression.labels
        if self.impression.is_on_exchange:
            labels = {**labels, CREATIVE: self.creative}
            found = [labels.get(name.casefold()) for name in names]
        else:
            found = [labels.get(name) for name in names]
        return {name: None if label is None else str(label) for name, label in zip(names, found, strict=True)}


class SharedOpportunity(Struct, gc=False):
    """One auction for several campaigns, of which at most one bids. Each list has an entry for each."""

    auction_id: str | None  # without one it cannot be repeated
    campaign_ids: Sequence[str]
    values: Sequence[float]
    impressions: Sequence[Impression]
    stamps: Sequence[int] | None = None
    by_turn: int = 0  # of a shortlist: so many of the first were taken in turn, and the rest for their values
    creatives: Sequence[str] | None = None

    @classmethod
    def of(cls, choice: Choice) -> Self:
        candidates = choice["candidates"]
        campaign_ids = [candidate["campaign_id"] for candidate in candidates]
        values = [candidate["value"] for candidate in candidates]
        return cls(choice.get("auction_id"), campaign_ids, values, [Impression.of(choice)] * len(candidates))


class Ending(IntEnum):
    """The first two are what `won` says. Only an exchange's notices have the others."""

    LOST = 0
    WON = 1
    BILLED = 2  # won, at the price or the bid, whichever is lower
    UNBILLED = 3  # won but not yet billed: the hold stays
    VOID = 4  # lost for a reason that says nothing of prices


UNKNOWN_LOSS = 2**16 - 1  # in place of a code


class Outcome(Struct, gc=False):
    """How one auction ended."""

    campaign_id: str
    auction_id: str
    ending: Ending
    price: float | None = None
    competing_bid: float | None = None
    loss_code: int = 0  # of an exchange's loss notice
    frees_win: bool = False  # the loss takes back a win that has not been billed

    @classmethod
    def of(cls, report: Report) -> Self:
        ending = Ending.WON if report["won"] else Ending.LOST
        price, competing_bid = report.get("price"), report.get("competing_bid")
        return cls(report["campaign_id"], report["auction_id"], ending, price, competing_bid)


class CampaignVersion(NamedTuple):
    """A campaign's settings at one time."""

    id: str
    config: CampaignConfig
    stamp: int  # it is new with every change, and never 0
    secret: bytes  # it is random, and lasts as long as the campaign
