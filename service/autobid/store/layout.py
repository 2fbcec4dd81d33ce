"""The stored format. Python and Lua both take it from here."""

import math
import struct
from typing import NamedTuple, Self

from autobid.days import QUARTER, QUARTERS_A_DAY
from autobid.money import Scale, exchange_rate
from autobid.schema.campaign import CampaignConfig

FORMAT = 3
EARLIER_FORMATS = b"1", b"2"
READABLE_FORMATS = *EARLIER_FORMATS, b"%d" % FORMAT
INDEX_KEY, PORTFOLIOS_KEY = "autobid:campaigns", "autobid:portfolios"
CLAIM_SLOTS = 16  # over which a portfolio's claims are spread
KEPT_CHANGES = 1_024  # of a portfolio's members; a worker that is further behind compares all their stamps
LIMB = 2**48  # a total is high * LIMB + low, so it stays exact far beyond the 53 bits of a double
CHUNK = 32  # entries in each stored piece of a log
FACTOR_UNIT = 1_000  # a value factor is a whole number of thousandths
PERIODS = 48  # into which a window of conversions is cut
# Evidence counts for 1 / e after this many conversions, but not within this many periods.
MEMORY, LEAST_PERIODS = 400, 10
QUARTER_MS = 1_000 * QUARTER
TRAFFIC_QUARTERS = 7 * QUARTERS_A_DAY  # whose turns are kept, for pacing
ROWS_A_CHUNK = 16  # of history
QUARTER_CHUNKS = 92 * 96 // ROWS_A_CHUNK  # then they are used again
BUCKETS = 6  # for a day's labels of one feature
ID_BYTES, USER_BYTES = 12, 8  # of the digests of an auction's id and of a user's


def campaign_key(campaign_id: str) -> str:
    return f"autobid:{{{campaign_id}}}"


def wins_key(key: str) -> str:
    """From the campaign's key."""
    return f"{key}:wins"


def portfolio_key(portfolio_id: str) -> str:
    return f"autobid:portfolio:{{{portfolio_id}}}"


def members_key(portfolio_id: str) -> str:
    return f"{portfolio_key(portfolio_id)}:members"


def claim_key(portfolio_id: str, number: int) -> str:
    return f"autobid:claims:{{{portfolio_id}/{number}}}"


def claim_keys(portfolio_id: str) -> list[str]:
    return [claim_key(portfolio_id, number) for number in range(CLAIM_SLOTS)]


def joined(high: float, low: float) -> int:
    return int(high) * LIMB + int(low)


def approximate(high: float, low: float) -> float:
    """Return a total as a double: for decisions, never for the books."""
    return high * LIMB + low


class Books(NamedTuple):
    """A campaign's running figures, all doubles. Amounts are ticks and times are Unix milliseconds."""

    version: float  # rises with every change
    now: float  # the store's clock at the latest call
    skew: float  # how far that clock has jumped back
    auctions: float
    turns: float  # auctions that it could have bid in, with the choices that passed it over
    bids: float
    wins: float
    pending: float
    timeouts: float
    late_wins: float
    unbilled: float  # win notices that no bill has followed
    unbooked_bills: float
    odd_bills: float
    expected_wins: float  # in ten-thousandths
    reports: float
    paused: float  # this and the next five: no-bids by reason
    not_running: float
    budget_exhausted: float
    roi_guard: float
    below_floor: float
    not_worth_it: float
    spend_high: float
    spend_low: float
    value_high: float
    value_low: float
    slack_high: float
    slack_low: float
    reserved_high: float
    reserved_low: float
    held_high: float  # of the slack
    held_low: float
    day: float
    day_serial: float  # what records keep of their day; it never goes back
    day_spend_high: float
    day_spend_low: float
    day_reserved_high: float
    day_reserved_low: float
    eve_spend_high: float  # the day before
    eve_spend_low: float
    log_dual: float
    stage: float
    binding: float
    factor: float  # on the values sent, in FACTOR_UNITs; 0 until it is first set
    bid_rate: float  # the share of recent auctions with a bid
    quarter: float  # of the latest call for bids, whose row of history is still open
    frequency_cap: float  # no-bids for that reason
    capped_rate: float  # their share of recent auctions
    earlier_turns: float  # those before that quarter
    turn_at: float  # the latest turn
    resumed_at: float  # the first turn after the latest quarter hour without one
    user_pages: float  # this and the next three: see users.lua
    user_bytes: float
    user_cursor: float
    user_due: float


class StoredRow(NamedTuple):
    """A row of history."""

    quarter: float  # since 1970; 0 in the row of a day
    day: float  # in the campaign's time zone
    auctions: float
    bids: float
    wins: float
    spend_high: float
    spend_low: float
    value_high: float
    value_low: float


class Recorded(NamedTuple):
    """The part of the totals that is in stored rows, or older than any. The rest is the open row."""

    first_day: float
    last_day: float
    auctions: float
    bids: float
    wins: float
    spend_high: float
    spend_low: float
    value_high: float
    value_low: float


class LabelRow(NamedTuple):
    """The wins of one label on one day; see breakdown.lua."""

    digest: bytes
    inherited: float  # the rank of the row that it evicted: the most that this label can have spent before
    spend_high: float
    spend_low: int
    value_high: float
    value_low: int
    wins: int
    conversions: int
    converted: float


class Adjusted(NamedTuple):
    """The sum of a campaign's adjustments."""

    number: float
    spend_high: float
    spend_low: float
    value_high: float
    value_low: float


class Learning(NamedTuple):
    """Where a model and its log stand."""

    now: float
    model: float  # how many have been stored
    pages: float
    lease_until: float  # one worker is refitting; the others need not
    fitted_at: float
    entries: float
    entries_read: float
    bytes_unread: float
    auctions_read: float
    auctions_unread: float
    outcomes_unread: float

    @property
    def auctions(self) -> float:
        return self.auctions_read + self.auctions_unread


class Conversions(NamedTuple):
    """A campaign's running figures of conversions.

    Those that are no totals are in the same ticks, but not exact.
    """

    counted: float
    converted_high: float
    converted_low: float
    correction_high: float  # the wins' corrected values, less those that were sent
    correction_low: float
    first_win_at: float  # this and the next three: since it took conversions
    predicted: float
    corrected: float
    spend: float
    latest_at: float
    predicted_then: float
    orders: float  # with a value over 0
    log_sum: float  # of their values
    log_squares: float
    past_predicted: float  # of the periods that have left the window
    past_converted: float
    recent_predicted: float  # the same, fading by MEMORY
    recent_converted: float
    estimated_from: float  # the count when the rest was set
    estimated_predicted: float
    estimated_value: float  # that those wins will have brought in the end
    ratio: float  # of real to predicted value
    error: float  # relative, of the estimated value
    mean_delay: float


class Period(NamedTuple):
    """The wins that were bid in one part of a window, and their conversions."""

    number: float
    predicted: float
    orders: float
    converted: float
    largest: float


class Queue(NamedTuple):
    """The auctions that were bid under one timeout and one retention, in order of time."""

    id: float
    timeout: float
    retention: float
    length: float
    timeout_place: float  # no bid before it awaits its report
    timeout_due: float
    forget_place: float  # no auction before it is still remembered
    forget_due: float


class Terms(NamedTuple):
    """The part of a campaign's settings that the ledger enforces."""

    stamp: float  # random, and new with every change, so that a worker's stale copy never matches
    rate: float
    guarded: float
    shift: float  # new bids are in ticks 10 ** shift times as large as those of the books
    max_bid: float  # in those larger ticks
    budget_high: float
    budget_low: float
    daily_budget_high: float
    daily_budget_low: float
    paused: float
    starts: float
    ends: float
    timeout: float
    retention: float
    window: float  # of conversions, or 0
    win_log_length: float
    price_decimals: float
    value_decimals: float
    cap_wins: float  # this and the next are 0 without a frequency cap
    cap_window: float
    needs_user: float

    @classmethod
    def of(cls, config: CampaignConfig, price: Scale, value: Scale, guarded: bool, stamp: int) -> Self:
        def cap(amount: float | None) -> tuple[float, float]:
            return (math.inf, 0) if amount is None else divmod(price.at_most(amount), LIMB)

        shift, frequency = price.shift_for(config.max_bid), config.frequency_cap
        return cls(
            stamp,
            exchange_rate(config.target_roi, price, value),
            guarded,
            shift,
            price.shifted(shift).at_least(config.max_bid),
            *cap(config.budget),
            *cap(config.daily_budget),
            config.paused,
            config.starts_at.timestamp() * 1000 if config.starts_at else -math.inf,
            config.ends_at.timestamp() * 1000 if config.ends_at else math.inf,
            config.feedback_timeout_s * 1000,
            config.remembered_s * 1000,
            config.conversions.window_s * 1000 if config.conversions else 0,
            config.win_log_length,
            price.decimals,
            value.decimals,
            frequency.wins if frequency else 0,
            frequency.window_s * 1000 if frequency else 0,
            frequency is not None and frequency.without_user == "skip",
        )


def budgets_left(terms: Terms, books: Books, day: int) -> tuple[float, float]:
    """Return the ticks left of the lifetime budget and of that day's, after holds. Without one, infinity."""
    lifetime = today = math.inf
    if terms.budget_high < math.inf:
        unspent = (terms.budget_high - books.spend_high) * LIMB + terms.budget_low - books.spend_low
        lifetime = unspent - approximate(books.reserved_high, books.reserved_low)
    if terms.daily_budget_high < math.inf:
        high, low = terms.daily_budget_high, terms.daily_budget_low
        if books.day >= day:  # the books turn the day only when a bid comes
            high -= books.day_spend_high + books.day_reserved_high
            low -= books.day_spend_low + books.day_reserved_low
        today = approximate(high, low)
    return lifetime, today


def factor_units(config: CampaignConfig, books: Books) -> int:
    """Return the value factor within its bounds, which may have changed since it was set."""
    if not (settings := config.conversions):
        return FACTOR_UNIT
    low, high = round(settings.min_factor * FACTOR_UNIT), round(settings.max_factor * FACTOR_UNIT)
    return min(max(int(books.factor) or FACTOR_UNIT, low), high)


BOOKS = struct.Struct(f"<{len(Books._fields)}d")
TERMS = struct.Struct(f"<{len(Terms._fields)}d")
CONVERSIONS = struct.Struct(f"<{len(Conversions._fields)}d")
ADJUSTED = struct.Struct(f"<{len(Adjusted._fields)}d")
ROW = struct.Struct(f"<{len(StoredRow._fields)}d")
RECORDED = struct.Struct(f"<{len(Recorded._fields)}d")
LEARNING = struct.Struct(f"<{len(Learning._fields)}d")
LABEL_ROW = struct.Struct("<6sfdQdQIId")
LABEL_RANK = struct.Struct("<6sfdQ")  # the start of that row
LABELLED_DAY = struct.Struct("<ddd")  # the day, its credited conversions and their value

# The books of format 1.
BOOKS_1 = (
    *("version", "now", "auctions", "turns", "bids", "wins", "pending", "timeouts", "late_wins"),
    *("expected_wins", "reports", "paused", "not_running", "budget_exhausted", "roi_guard", "below_floor"),
    *("not_worth_it", "spend_high", "spend_low", "value_high", "value_low", "slack_high", "slack_low"),
    *("reserved_high", "reserved_low", "held_high", "held_low", "day", "day_spend_high", "day_spend_low"),
    *("day_reserved_high", "day_reserved_low", "eve_spend_high", "eve_spend_low", "log_dual", "stage"),
    *("binding", "model", "memory_pages", "lease_until", "seen", "seen_read", "outcomes", "outcomes_read"),
    *("timeout_place", "timeout_due", "forget_place", "forget_due"),
)
