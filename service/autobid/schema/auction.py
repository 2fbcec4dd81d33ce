"""What callers say about one auction, and what they hear back.

Plain dictionaries, because pydantic makes these several times faster than models.
"""

from datetime import datetime
from typing import Annotated, Any, Literal, NotRequired, get_args

from pydantic import BeforeValidator, ConfigDict, Field, GetCoreSchemaHandler, GetPydanticSchema, with_config
from pydantic_core import CoreSchema, core_schema
from typing_extensions import TypedDict

from autobid.schema import limits
from autobid.schema.campaign import CampaignId, parse_moment
from autobid.schema.strict import WHOLE, Amount

Reason = Literal[
    "paused", "not_running", "budget_exhausted", "roi_guard", "below_floor", "not_worth_it", "frequency_cap"
]
REASONS: tuple[Reason, ...] = get_args(Reason)
ChoiceReason = Literal[Reason, "no_candidates"]
OUTRANKED = "outranked"  # a candidate would have bid, but another was chosen
Status = Literal["settled", "late", "duplicate"]

AuctionId = Annotated[str, Field(min_length=1, max_length=limits.TEXT_CHARS)]
Segment = Annotated[str, Field(max_length=limits.TEXT_CHARS)]

FeatureName = Annotated[str, Field(min_length=1, max_length=limits.FEATURE_NAME_CHARS)]


def _one_error(source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
    """In place of one for each kind of label."""
    message = (
        f"must be text of up to {limits.TEXT_CHARS} characters, a whole number of up to 64 bits, or null"
    )
    return core_schema.custom_error_schema(handler(source), "label", custom_error_message=message)


Label = Annotated[
    Annotated[
        Segment | Annotated[int, Field(ge=-(2**63), lt=2**64), WHOLE], Field(union_mode="left_to_right")
    ]
    | None,
    GetPydanticSchema(_one_error),
]
Features = Annotated[dict[FeatureName, Label], Field(max_length=limits.FEATURES)]

STRICT = ConfigDict(strict=True, extra="forbid", use_attribute_docstrings=True)


@with_config(STRICT)
class BidQuery(TypedDict):
    """An impression to bid on."""

    campaign_id: CampaignId
    auction_id: NotRequired[AuctionId | None]
    """Unique within the campaign. Send one to make retries safe; otherwise the service makes one."""
    value: Amount
    """What winning is worth to the advertiser."""
    floor: NotRequired[Amount | None]
    segment: NotRequired[Segment | None]
    """One label that predicts the competing price. It counts as one more feature."""
    features: NotRequired[Features | None]
    """Labels by name, such as publisher, size and country. The model finds which move the price."""
    user: NotRequired[Label]
    """Stands for one person or device, for the frequency cap. Only a keyed digest of it is stored."""


class Answer(TypedDict):
    """A bid, or null and the reason. A bid of 0 is a bid."""

    auction_id: str
    bid: float | None
    win_probability: float
    reason: Reason | None


@with_config(STRICT)
class Candidate(TypedDict):
    """A campaign that wants the impression."""

    campaign_id: CampaignId
    value: Amount


@with_config(STRICT)
class Choice(TypedDict):
    """An impression for one campaign of a portfolio to bid on."""

    auction_id: NotRequired[AuctionId | None]
    """Unique within the portfolio. Send one to make retries safe; otherwise the service makes one."""
    candidates: Annotated[list[Candidate], Field(max_length=limits.CANDIDATES)]
    floor: NotRequired[Amount | None]
    segment: NotRequired[Segment | None]
    features: NotRequired[Features | None]
    user: NotRequired[Label]


@with_config(STRICT)
class Chosen(TypedDict):
    """The campaign that bids, or null and the reason."""

    auction_id: str
    campaign_id: str | None
    bid: float | None
    win_probability: float
    reason: ChoiceReason | None
    unknown_candidates: NotRequired[list[str]]
    """Only if there are any. The others were still considered."""


@with_config(STRICT)
class Report(TypedDict):
    """How an auction ended."""

    campaign_id: CampaignId
    auction_id: AuctionId
    won: bool
    competing_bid: NotRequired[Amount | None]
    """The highest other bid, or the minimum bid to win."""
    price: NotRequired[Amount | None]
    """What a win was charged: at most the bid, which is the default."""


class Receipt(TypedDict):
    """What a report did to the books."""

    auction_id: str
    status: Status


@with_config(STRICT)
class Example(TypedDict):
    """A past auction to learn prices from. It needs a competing bid, or else a bid that lost."""

    value: Amount
    competing_bid: NotRequired[Amount | None]
    bid: NotRequired[Amount | None]
    """The bid that was made. Send it if prices are known only for wins."""
    floor: NotRequired[Amount | None]
    segment: NotRequired[Segment | None]
    features: NotRequired[Features | None]


def _unix_seconds(given: object) -> object:
    return parse_moment(given).timestamp() if isinstance(given, str) else given


@with_config(STRICT)
class Conversion(TypedDict):
    """A sale, or whatever else the advertiser is paid for."""

    campaign_id: CampaignId
    conversion_id: AuctionId
    """Unique within the campaign. A repeat counts once."""
    value: Amount
    auction_time: NotRequired[
        Annotated[Amount, BeforeValidator(_unix_seconds, json_schema_input_type=Amount | datetime)] | None
    ]
    """When the ad was bought, with an offset or as Unix seconds. Without it, the delay is taken to be 0."""
    auction_id: NotRequired[AuctionId | None]
    """Of the win that brought it. It is credited to that win's labels, and takes its time if it has none."""


ConversionStatus = Literal["counted", "duplicate", "outside_window", "in_future"]


class ConversionReceipt(TypedDict):
    """Only `counted` changed anything."""

    conversion_id: str
    status: ConversionStatus
    credited: NotRequired[bool]
    """Only if it named an auction: whether that is a win whose labels are still known."""
