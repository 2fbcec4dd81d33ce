"""A campaign as callers see it: its settings and its state."""

import math
from datetime import UTC, datetime
from functools import cache
from typing import Annotated, Any, Literal, Self, get_args
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from autobid.schema import limits
from autobid.schema.conversion import ConversionSettings, Outlook
from autobid.schema.creatives import OpenRtbSettings
from autobid.schema.errors import InvalidRequest, describe
from autobid.schema.schedule import Dayparts, FrequencyCap
from autobid.schema.strict import WHOLE, Amount, Seconds, Strict
from autobid.schema.targeting import OWN

PolicyName = Literal["adaptive", "known_prices", "staged", "explore_commit"]
Goal = Literal["value", "surplus"]
Constraint = Literal["none", "roi", "budget", "daily_budget", "holds", "frequency_cap", "schedule"]
CONSTRAINTS: tuple[Constraint, ...] = get_args(Constraint)

_timezones = cache(available_timezones)


def parse_moment(given: object) -> datetime:
    try:
        moment = datetime.fromisoformat(given) if isinstance(given, str) else given
        if isinstance(moment, datetime) and moment.tzinfo is not None:
            return moment.astimezone(UTC)
    except (ValueError, OverflowError):
        pass
    raise ValueError("must be a date and time with its offset, such as 2030-01-31T00:00:00Z")


def _timezone(name: str) -> str:
    if name not in _timezones() or name == "localtime":
        raise ValueError("must be an IANA time zone, such as America/New_York")
    return name


def _distribution(points: list[list[float]]) -> list[list[float]]:
    total = math.fsum(probability for _, probability in points)
    if abs(total - 1) > 1e-6:
        raise ValueError(f"the probabilities must add up to 1, not {total:g}")
    return points


def _each_once(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        raise ValueError("names a feature twice")
    return names


CAMPAIGN_ID_PATTERN = r"^[A-Za-z0-9._:-]+$"
CampaignId = Annotated[str, Field(max_length=limits.CAMPAIGN_ID_CHARS, pattern=CAMPAIGN_ID_PATTERN)]
TargetRoi = Annotated[float, Field(ge=limits.TARGET_ROI[0], le=limits.TARGET_ROI[1], allow_inf_nan=False)]
MaxBid = Annotated[float, Field(ge=limits.MAX_BID[0], le=limits.MAX_BID[1], allow_inf_nan=False)]
Horizon = Annotated[int, Field(ge=1, le=limits.HORIZON), WHOLE]
WinLogLength = Annotated[int, Field(ge=0, le=limits.WIN_LOG), WHOLE]
Seed = Annotated[int, Field(ge=-(2**63), lt=2**64), WHOLE]
Timezone = Annotated[str, AfterValidator(_timezone)]
Moment = Annotated[datetime, BeforeValidator(parse_moment)]
Distribution = Annotated[
    list[Annotated[list[Amount], Field(min_length=2, max_length=2)]],
    Field(min_length=1, max_length=limits.PRICE_POINTS),
    AfterValidator(_distribution),
]


ReportBy = Annotated[
    list[Annotated[str, Field(min_length=1, max_length=len(OWN) + limits.FEATURE_NAME_CHARS)]],
    Field(max_length=limits.REPORTED_FEATURES),
    AfterValidator(_each_once),
]
CREATIVE = "creative"  # it can be reported by, as a feature is


def usual_report_by(openrtb: OpenRtbSettings | None) -> list[str]:
    return ["exchange", "publisher", "domain", "app", "country", "deal", CREATIVE] if openrtb else []


class CampaignConfig(Strict):
    """What a campaign aims for. All amounts are per auction, in one unit of your choosing."""

    target_roi: TargetRoi
    """Keep value won >= target_roi x spend."""
    max_bid: MaxBid
    """No bid is higher."""
    policy: PolicyName = "adaptive"
    goal: Goal = "value"
    """The most value at the target, or the most surplus: value - target_roi x spend."""
    horizon: Horizon | None = None
    """The expected number of auctions. Bidding goes on past it."""
    budget: Amount | None = None
    """Cap on lifetime spend."""
    daily_budget: Amount | None = None
    """Cap on spend per calendar day in `timezone`."""
    timezone: Timezone = "UTC"
    starts_at: Moment | None = None
    ends_at: Moment | None = None
    price_distribution: Distribution | None = None
    """[[price, probability], ...] of the competing bid, for `known_prices`."""
    feedback_timeout_s: Seconds = 60
    """A bid with no feedback by then counts as lost and frees its hold."""
    retention_s: Seconds = 900
    """How long an auction is remembered, for repeats and late wins."""
    win_log_length: WinLogLength = 10_000
    """The log of wins keeps at least this many of the latest. 0 keeps none."""
    paused: bool = False
    seed: Seed | None = None
    """With it, the same calls in the same order give the same bids."""
    portfolio: CampaignId | None = None
    """It learns prices together with this portfolio's other campaigns, and can be a candidate beside them."""
    conversions: ConversionSettings | None = None
    openrtb: OpenRtbSettings | None = None
    schedule: Dayparts | None = None
    """The hours in which it runs, in `timezone`. By default, all."""
    frequency_cap: FrequencyCap | None = None
    report_by: ReportBy | None = Field(None, validate_default=True)
    """The features by which wins are broken down. By default none, or with `openrtb` the usual ones."""

    @classmethod
    def of(cls, **settings: Any) -> Self:
        try:
            return cls(**settings)
        except ValidationError as error:
            raise InvalidRequest(describe(error.errors())) from None

    @property
    def remembered_s(self) -> float:
        """The retention, or the wait for a bill if that is longer."""
        waits_for_bills = self.openrtb and self.openrtb.book_on == "billing"
        return max(
            self.retention_s, self.openrtb.billing_timeout_s if self.openrtb and waits_for_bills else 0
        )

    @field_validator("report_by")
    @classmethod
    def _usual_if_null(cls, names: list[str] | None, others: ValidationInfo) -> list[str]:
        return usual_report_by(others.data.get("openrtb")) if names is None else names

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        faults = []
        if self.horizon is None and self.policy in ("known_prices", "explore_commit"):
            faults.append(f"horizon: {self.policy} needs one")
        if self.policy == "known_prices" and self.price_distribution is None:
            faults.append("price_distribution: known_prices needs one")
        if self.policy != "known_prices" and self.price_distribution is not None:
            faults.append(f"price_distribution: only known_prices takes one; {self.policy} learns prices")
        if self.policy != "adaptive" and self.goal != "value":
            faults.append(f"goal: only adaptive aims at {self.goal}, and this is {self.policy}")
        if self.policy != "adaptive" and self.portfolio:
            faults.append(f"portfolio: only adaptive can join one, and this is {self.policy}")
        if self.starts_at and self.ends_at and self.ends_at <= self.starts_at:
            faults.append("ends_at: must be after starts_at")
        if faults:
            raise ValueError("; ".join(faults))
        return self


class SettingWarning(BaseModel):
    """A setting that was saved, and cannot be what was meant."""

    field: str
    detail: str


class Funnel(BaseModel):
    """Why a campaign is not winning: where its requests went, from first to last."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    requests: int
    """Impressions that were sent to it or to its portfolio's address, and choices that named it."""
    filtered: dict[str, int]
    """Those that it may not buy, by reason."""
    no_bids: dict[str, int]
    """Those that it could have bought, by reason. `outranked`: another campaign was chosen."""
    bids: int
    losses: dict[str, int]
    wins: int
    """Billed or not."""
    bills: int
    """The wins that are booked."""


class CampaignState(BaseModel):
    """A campaign's settings and books."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    id: str
    config: CampaignConfig
    version: str
    """Of its settings, for `If-Match`."""
    warnings: list[SettingWarning]
    auctions: int
    bids: int
    wins: int
    pending: int
    """Bids that await feedback."""
    spend: float
    value: float
    reserved: float
    """The sum of the pending bids."""
    roi: float | None
    """Value over spend; null until something is spent."""
    roi_slack: float
    """Value - target x price, summed over the wins, each at the target that held when it was bid."""
    roi_slack_held: float
    """The slack that pending bids would use up if they won."""
    budget_left: float | None
    """Budget - spend - reserved, and not under 0."""
    daily_budget_left: float | None
    spend_today: float
    spend_yesterday: float
    planned_today: float | None
    """What it should have spent today by now. Null if it is paused, or has no budget to spend by a date."""
    opens_at: datetime | None
    """When it runs next, if its schedule or `starts_at` keeps it from running now."""
    dual: float
    """The multiplier of the ROI constraint (lambda)."""
    stage: int
    binding: Constraint
    """What holds it back."""
    no_bids: dict[str, int]
    """Auctions without a bid, by reason."""
    timeouts: int
    late_wins: int
    unbooked_bills: int
    """Signed bills that came after their auction was forgotten."""
    odd_bills: int
    """Wins charged under a tenth of the bid, which suggests a wrong unit or currency."""
    expected_wins: float
    """The sum of win_probability over the bids that are no longer pending."""
    reports: int
    """Outcomes reported, without repeats."""
    losses: dict[str, int]
    """An exchange's loss notices, by code."""
    funnel: Funnel
    adjustments: int
    spend_unadjusted: float
    """With `value_unadjusted`, that of the wins alone. It never falls."""
    value_unadjusted: float
    conversions: int
    converted_value: float
    predicted_value: float
    """The sum of the values that were sent for the wins. `value` has them corrected."""
    predicted_roi: float | None
    real_roi: float | None
    """Converted value over spend. Null without the setting `conversions`, or until something is spent."""
    value_factor: float
    """By which the values that are sent are now multiplied."""
    outlook: Outlook | None


class CampaignPage(BaseModel):
    """Campaigns in the order of their ids. Unless `next` is null, pass it as `after` for more."""

    items: list[CampaignState]
    next: str | None
    partial: bool = Field(
        default=False, exclude_if=lambda given: not given, description="A dead shard's may be missing."
    )
