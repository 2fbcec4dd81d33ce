"""A campaign's stored books, in the caller's unit."""

import math
from collections import Counter

from autobid.days import day_at
from autobid.engine.views import plan
from autobid.policies import POLICIES
from autobid.schema.auction import OUTRANKED, REASONS
from autobid.schema.campaign import CampaignState, Funnel
from autobid.schema.conversion import Outlook
from autobid.store.layout import FACTOR_UNIT, factor_units, joined
from autobid.store.ledger.campaigns import Stored
from autobid.store.wire import CERTAIN

_Z_90 = 1.645
_PASSED = {*REASONS, OUTRANKED}  # why a choice passed a campaign over


def state_of(stored: Stored) -> CampaignState:
    books, config, price, value = stored.books, stored.config, stored.price.amount, stored.value.amount
    spend, won = joined(books.spend_high, books.spend_low), joined(books.value_high, books.value_low)
    reserved = joined(books.reserved_high, books.reserved_low)

    # The books turn the day only when a bid comes.
    days_behind = max(day_at(books.now / 1000, config.timezone).number - books.day, 0)
    last_day = joined(books.day_spend_high, books.day_spend_low)
    eve = joined(books.eve_spend_high, books.eve_spend_low)
    today, yesterday = {0.0: (last_day, eve), 1.0: (0, last_day)}.get(days_behind, (0, 0))
    reserved_today = 0 if days_behind else joined(books.day_reserved_high, books.day_reserved_low)

    totals = stored.conversions
    converted = joined(totals.converted_high, totals.converted_low)
    adjusted = stored.adjusted
    won_unadjusted = won - joined(adjusted.value_high, adjusted.value_low)
    predicted = won_unadjusted - joined(totals.correction_high, totals.correction_low)

    def roi(ticks: int) -> float | None:
        return (
            float(ticks * 10**stored.price.decimals / (spend * 10**stored.value.decimals)) if spend else None
        )

    def left(cap: float | None, used: int) -> float | None:
        return None if cap is None else price(max(stored.price.at_most(cap) - used, 0))

    budget_left = left(config.budget, spend + reserved)
    daily_budget_left = left(config.daily_budget, today + reserved_today)
    return CampaignState(
        id=stored.id,
        config=config,
        version=stored.tag,
        warnings=stored.warnings,
        auctions=int(books.auctions),
        bids=int(books.bids),
        wins=int(books.wins),
        pending=int(books.pending),
        spend=price(spend),
        value=value(won),
        reserved=price(reserved),
        roi=roi(won),
        roi_slack=value(joined(books.slack_high, books.slack_low)),
        roi_slack_held=value(joined(books.held_high, books.held_low)),
        budget_left=budget_left,
        daily_budget_left=daily_budget_left,
        spend_today=price(today),
        spend_yesterday=price(yesterday),
        planned_today=plan.planned_today(stored, price(spend - today)),
        opens_at=plan.opens_at(stored),
        dual=math.exp(books.log_dual),
        stage=POLICIES[config.policy].stage(config, int(books.turns)),
        binding=plan.binding(stored, {"budget": budget_left, "daily_budget": daily_budget_left}),
        no_bids=_refused(stored) | _skipped(stored),
        timeouts=int(books.timeouts),
        late_wins=int(books.late_wins),
        unbooked_bills=int(books.unbooked_bills),
        odd_bills=int(books.odd_bills),
        expected_wins=books.expected_wins / CERTAIN,
        reports=int(books.reports),
        losses=stored.losses,
        funnel=_funnel(stored),
        adjustments=int(adjusted.number),
        spend_unadjusted=price(spend - joined(adjusted.spend_high, adjusted.spend_low)),
        value_unadjusted=value(won_unadjusted),
        conversions=int(totals.counted),
        converted_value=value(converted),
        predicted_value=value(predicted),
        predicted_roi=roi(predicted),
        real_roi=roi(converted) if config.conversions else None,
        value_factor=factor_units(config, books) / FACTOR_UNIT,
        outlook=_outlook(stored) if config.conversions else None,
    )


def _outlook(stored: Stored) -> Outlook:
    totals, roi = stored.conversions, None
    if totals.estimated_from and totals.spend:
        value = totals.estimated_value + totals.ratio * (totals.predicted - totals.estimated_predicted)
        roi = value * stored.value.tick / (totals.spend * stored.price.tick)
    reach, since = math.exp(_Z_90 * totals.error), totals.latest_at or totals.first_win_at
    orders_per_value = totals.orders / totals.estimated_value * totals.ratio if totals.estimated_from else 0
    return Outlook(
        roi=roi,
        roi_low=roi and roi / reach,
        roi_high=roi and roi * reach,
        mean_delay_s=totals.mean_delay / 1000 if totals.estimated_from else None,
        silent_s=max(stored.books.now - since, 0) / 1000 if since else None,
        awaited=orders_per_value * (totals.predicted - totals.predicted_then),
    )


def _refused(stored: Stored) -> dict[str, int]:
    """Count the auctions that its ledger gave no bid."""
    counts: dict[str, int] = {reason: int(getattr(stored.books, reason)) for reason in REASONS}
    if not stored.config.frequency_cap and not counts["frequency_cap"]:
        del counts["frequency_cap"]
    return counts


def _skipped(stored: Stored) -> dict[str, int]:
    """Count the impressions that it may not buy, or could not answer in time."""
    return {reason: count for reason, count in stored.skipped.items() if reason not in _PASSED}


def _funnel(stored: Stored) -> Funnel:
    books, filtered = stored.books, _skipped(stored)
    passed_over = {reason: count for reason, count in stored.skipped.items() if reason in _PASSED}
    withdrawn = filtered.pop("tmax", 0)  # bids that were never sent
    return Funnel(
        requests=int(books.auctions) + sum(stored.skipped.values()) - withdrawn,
        filtered=filtered,
        no_bids=dict(Counter(_refused(stored)) + Counter(passed_over) + Counter(tmax=withdrawn)),
        bids=int(books.bids) - withdrawn,
        losses=stored.losses,
        wins=int(books.wins + books.unbilled),
        bills=int(books.wins),
    )
