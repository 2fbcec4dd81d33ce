"""From conversions to the books, and from the books to a new value factor.

The factor moves only when a conversion comes. So while a tag is broken it stays where it was.
"""

import asyncio
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import repeat

import numpy as np

from autobid.policies import correction
from autobid.schema.auction import Conversion, ConversionReceipt, ConversionStatus
from autobid.schema.errors import Conflict, Refusal
from autobid.store.layout import LEAST_PERIODS, MEMORY, PERIODS, Conversions, joined
from autobid.store.ledger import conversions
from autobid.store.ledger.campaigns import Campaigns, Stored
from autobid.store.ledger.conversions import Counted
from autobid.store.redis.connection import Store

LEAST_TO_COME = 0.1  # of the value so far, so that the last conversions do not jerk the factor


async def convert(store: Store, items: Sequence[Conversion]) -> list[ConversionReceipt | Refusal]:
    """Return the receipts in the same order, for any mix of campaigns."""
    items_of: dict[str, list[Conversion]] = defaultdict(list)
    for item in items:
        items_of[item["campaign_id"]].append(item)

    async def receipts_of(campaign_id: str) -> Iterator[ConversionReceipt | Refusal]:
        try:
            campaign = await Campaigns(store).read(campaign_id, patient=False)
            return iter(await _convert(store, campaign, items_of[campaign_id]))
        except Refusal as refusal:
            return repeat(refusal)

    receipts = dict(zip(items_of, await asyncio.gather(*map(receipts_of, items_of)), strict=True))
    return [next(receipts[item["campaign_id"]]) for item in items]


async def _convert(store: Store, campaign: Stored, items: Sequence[Conversion]) -> list[ConversionReceipt]:
    """If this is cut short before the factor is set, a repeat or the next conversion sets it."""
    if not (settings := campaign.config.conversions):
        raise Conflict(f"campaign_id: {campaign.id!r} takes no conversions; give it conversions.window_s")
    counted = await conversions.count(store, campaign, items)
    totals, window = counted.totals, campaign.terms.window
    is_due = totals.orders and totals.counted > totals.estimated_from
    if is_due and (found := correction.estimate(_wins(counted, window), counted.delays)):
        orders, bounds = _effective_orders(totals), (settings.min_factor, settings.max_factor)
        so_far = correction.Totals(orders, totals.predicted, totals.corrected, _to_come(campaign, counted))
        factor = correction.factor(found, so_far, bounds)
        estimates = totals._replace(
            estimated_from=totals.counted,
            estimated_predicted=totals.predicted,
            estimated_value=found.value,
            ratio=found.ratio,
            error=1 / math.sqrt(orders),
            mean_delay=found.mean_delay * window,
        )
        await conversions.set_factor(store, campaign.id, factor, estimates)
    return list(map(_receipt, items, counted.statuses, counted.credited))


def _receipt(item: Conversion, status: ConversionStatus, is_credited: bool) -> ConversionReceipt:
    receipt: ConversionReceipt = {"conversion_id": item["conversion_id"], "status": status}
    if item.get("auction_id"):
        receipt["credited"] = is_credited
    return receipt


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
