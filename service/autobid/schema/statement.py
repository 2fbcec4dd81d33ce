"""The books line by line, as callers see them: wins, history and adjustments."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from autobid.schema import limits
from autobid.schema.auction import AuctionId
from autobid.schema.strict import Strict

Step = Literal["day", "hour"]
Cursor = Annotated[str, Field(pattern=r"^[0-9]{1,18}-[0-9]{1,18}$")]
Change = Annotated[float, Field(ge=-limits.AMOUNT, le=limits.AMOUNT, allow_inf_nan=False)]


class _Reply(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Win(_Reply):
    """A win as it was booked."""

    auction_id: str
    time: datetime
    """Of its bid."""
    price: float
    value: float
    late: bool
    features: dict[str, str] = {}
    """Those of its bid that `report_by` named."""


class Wins(_Reply):
    """Wins in the order of booking. No items means nothing new."""

    items: list[Win]
    cursor: str
    """Pass it as `after` to go on, at any later time."""
    missed: int
    """Wins between `after` and this cursor that the log no longer has, or never had."""


class Row(_Reply):
    """The auctions that were bid in one day or hour, and the adjustments that were made in it."""

    start: datetime | None
    """Null in the opening row, which has all that is older than the others reach."""
    auctions: int
    bids: int
    wins: int
    spend: float
    value: float


class History(_Reply):
    """Oldest first. A day or hour in which nothing happened has no row."""

    items: list[Row]


class Bought(_Reply):
    """Some wins, and the conversions that named them."""

    wins: int
    spend: float
    value: float
    conversions: int
    converted_value: float
    real_roi: float | None
    """Converted value over spend. Null if the campaign takes no conversions."""


class LabelRow(Bought):
    """The wins with one label."""

    label: str | None
    """Null for the wins without the feature."""
    missed_spend: float
    """0 if the row is whole. Otherwise some of its wins may be in `other`, with at most this spend."""


class Breakdown(_Reply):
    """The items, by spend, and `other` add up to the wins of those days. Adjustments are in neither."""

    items: list[LabelRow]
    other: Bought


class Adjustment(Strict):
    """A refund, or a bill that could not be booked."""

    adjustment_id: AuctionId
    """Unique within the campaign. A repeat counts once."""
    spend: Change
    """Negative for a refund."""
    value: Change = 0
    note: Annotated[str, Field(max_length=limits.NOTE_CHARS)] | None = None


class BookedAdjustment(Adjustment):
    """An adjustment, and when it was booked."""

    time: datetime


class Adjustments(_Reply):
    """In the order of booking. Unless `next` is null, pass it as `after` for more."""

    items: list[BookedAdjustment]
    next: int | None
