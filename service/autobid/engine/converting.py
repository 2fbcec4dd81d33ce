"""From conversions to the books, and from the books to a new value factor.

The factor moves only when a conversion comes. So while a tag is broken it stays where it was.
"""

import math
from collections.abc import Sequence

import numpy as np

from autobid.auction import Conversion, ConversionReceipt
from autobid.campaign import CampaignConfig
from autobid.conversion import Outlook
from autobid.errors import Conflict
from autobid.policies import correction
from autobid.store import conversions
from autobid.store.campaigns import Stored
from autobid.store.connection import Store
from autobid.store.conversions import Counted
from autobid.store.layout import FACTOR_UNIT, LEAST_PERIODS, MEMORY, PERIODS, Books, Conversions, joined

LEAST_TO_COME = 0.1  # of the value so far, so that the last conversions do not jerk the factor
_Z_90 = 1.645


async def convert(store: Store, campaign: Stored, items: Sequence[Conversion]) -> list[ConversionReceipt]:
    """If this is cut short before the factor is set, a repeat or the next conversion sets it."""
    if not (settings := campaign.config.conversions):
        raise Conflict(f"campaign_id: {campaign.id!r} takes no conversions; give it conversions.window_s")
    counted = await conversions.count(store, campaign, items)
    totals, window = counted.totals, campaign.terms.window
    is_due = totals.orders and totals.counted > totals.estimated_from
    if is_due and (found := correction.estimate(_wins(counted, window), counted.delays)):
        orders, bounds = _effective_orders(totals), (settings.min_factor, settings.max_factor)
        progress = correction.Progress(
            orders, totals.predicted, totals.corrected, _to_come(campaign, counted)
        )
        factor = correction.factor(found, progress, bounds)
        estimates = totals._replace(
            estimated_from=totals.counted,
            estimated_predicted=totals.predicted,
            estimated_value=found.value,
            ratio=found.ratio,
            error=1 / math.sqrt(orders),
            mean_delay=found.mean_delay * window,
        )
        await conversions.set_factor(store, campaign.id, factor, estimates)
    return [
        {"conversion_id": item["conversion_id"], "status": status}
        for item, status in zip(items, counted.statuses, strict=True)
    ]


def factor_units(config: CampaignConfig, books: Books) -> int:
    """The bounds may have changed since it was set."""
    if not (settings := config.conversions):
        return FACTOR_UNIT
    low, high = round(settings.min_factor * FACTOR_UNIT), round(settings.max_factor * FACTOR_UNIT)
    return min(max(int(books.factor) or FACTOR_UNIT, low), high)


def outlook(stored: Stored) -> Outlook:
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


def _effective_orders(totals: Conversions) -> float:
    """Orders of unlike sizes tell less. For lognormal ones, by the exponential of their variance."""
    variance = totals.log_squares / totals.orders - (totals.log_sum / totals.orders) ** 2
    return max(totals.orders / math.exp(min(max(variance, 0), 1.5)), 1)


def _wins(counted: Counted, window: float) -> correction.Wins:
    totals, now = counted.totals, counted.books.now
    number, predicted, orders, converted, _ = np.array(counted.periods).T
    start = np.maximum(number * window / PERIODS, totals.first_win_at)
    oldest, newest = (np.maximum(now - time, 1) / window for time in (start, (number + 1) * window / PERIODS))
    orders = np.minimum(orders, MEMORY / LEAST_PERIODS)
    weight = np.exp(-(orders.sum() - np.cumsum(np.append(0, orders))) / MEMORY)
    recent, past = (
        (totals.recent_predicted, totals.recent_converted),
        (totals.past_predicted, totals.past_converted),
    )
    faded = [max(whole - part, 0) for whole, part in zip(past, recent, strict=True)]
    return correction.Wins(
        np.append([1, 1], oldest),
        np.append([1, 1], newest),
        np.append([faded[0], recent[0]], predicted),
        np.append([faded[1], recent[1]], converted),
        np.append(0, weight),
    )


def _to_come(campaign: Stored, counted: Counted) -> float:
    """The predicted value to be won before the campaign ends; as much again as so far if that is far off."""
    config, books, totals, terms = campaign.config, counted.books, counted.totals, campaign.terms
    if config.goal == "surplus":  # it has no gap to close
        return math.inf
    shares = [1, (terms.ends - books.now) / max(books.now - totals.first_win_at, 1)]
    if config.horizon and config.horizon > books.turns:
        shares.append((config.horizon - books.turns) / max(books.turns, 1))
    if config.budget is not None and totals.spend:
        left = joined(terms.budget_high, terms.budget_low) - joined(books.spend_high, books.spend_low)
        shares.append(left / totals.spend)
    return totals.predicted * max(min(shares), LEAST_TO_COME)
