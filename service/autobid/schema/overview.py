"""A line for each campaign, without its lists and creatives."""

from datetime import datetime
from typing import Self

from pydantic import BaseModel

from autobid.schema.campaign import CampaignState, Constraint, SettingWarning


class Summary(BaseModel):
    """Each field is as in the campaign's state or its settings."""

    id: str
    portfolio: str | None
    currency: str | None
    paused: bool
    target_roi: float
    budget: float | None
    daily_budget: float | None
    ends_at: datetime | None
    opens_at: datetime | None
    warnings: list[SettingWarning]
    binding: Constraint
    auctions: int
    wins: int
    pending: int
    spend: float
    value: float
    roi: float | None
    real_roi: float | None
    roi_slack: float
    spend_today: float
    planned_today: float | None
    budget_left: float | None
    daily_budget_left: float | None

    @classmethod
    def of(cls, state: CampaignState) -> Self:
        currency = state.config.openrtb.currency if state.config.openrtb else None
        return cls.model_validate(vars(state.config) | vars(state) | {"currency": currency})


class Overview(BaseModel):
    """It is paged as the list of campaigns is."""

    items: list[Summary]
    next: str | None
    partial: bool
