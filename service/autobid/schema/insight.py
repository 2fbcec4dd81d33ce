"""Why a bid is what it is, and what another target or budget would buy."""

from typing import Annotated, Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from autobid.schema import limits
from autobid.schema.auction import AuctionId, Features, Label, Segment
from autobid.schema.campaign import CampaignId, Constraint
from autobid.schema.opportunity import Impression, labels_of, user_of
from autobid.schema.strict import Amount, Strict


class _Reply(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Question(Strict):
    """The body of a bid, or else an exchange's `request`."""

    campaign_id: CampaignId | None = None
    auction_id: AuctionId | None = None
    """It is explained as a new auction, whatever its id."""
    value: Amount | None = None
    floor: Amount | None = None
    segment: Segment | None = None
    features: Features | None = None
    user: Label = None
    request: dict[str, Any] | None = None
    exchange: Annotated[str, Field(max_length=limits.TEXT_CHARS)] | None = None
    """As in the address that the exchange calls."""

    def impression(self) -> Impression:
        return Impression(self.floor or 0.0, labels_of(self.features, self.segment), user_of(self.user))

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if self.request is None and self.value is None:
            raise ValueError("value: is required, unless there is a request")
        foreign = ["exchange"] if self.request is None else ["value", "floor", "segment", "features", "user"]
        for name in foreign:
            if getattr(self, name) is not None:
                raise ValueError(f"{name}: goes only with{'' if self.request is None else 'out'} a request")
        return self


class Explanation(_Reply):
    """What the campaign would do with one impression, were it not paused."""

    bid: float | None = None
    win_probability: float = 0.0
    reason: str | None = None
    rule: str | None = None
    """The feature whose targeting failed."""
    fair_price: float | None = None
    """Value over target. This and the next two are null for an impression that it may not buy."""
    multiplier: float | None = None
    """A win is worth this multiple of its fair price to the campaign now."""
    binding: Constraint | None = None
    explanation: str
    impression_id: str | None = None
    creative: str | None = None


class Explanations(_Reply):
    """There is an item for each impression."""

    items: list[Explanation]


class WhatIf(NamedTuple):
    """Each is the campaign's own if it is None."""

    target_roi: float | None = None
    daily_budget: float | None = None
    budget: float | None = None


class Expected(_Reply):
    """What so many auctions would bring."""

    wins: float
    spend: float
    value: float


class Scenario(_Reply):
    """What the campaign would buy at one target. A figure that there is too little data for is null."""

    target_roi: float
    per_1000_auctions: Expected | None = None
    """Of those that it can bid in."""
    per_day: Expected | None = None
    """Of those on which it runs."""
    binding: Constraint | None = None
    note: str | None = None
    """Why a figure is null, or a parameter did nothing."""


class Forecast(Scenario):
    """The target that was asked for, and a curve over targets around it."""

    curve: list[Scenario]
