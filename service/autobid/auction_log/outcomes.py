"""What a log's prices, bids and wins say of each other, and what the user should know of it."""

from collections.abc import Iterator, Mapping

import numpy as np

from autobid.arrays import BoolArray, FloatArray
from autobid.auction_log.layout import Layout, ZeroPrice
from autobid.auction_log.rounding import NEARLY_ALL, restore_digits
from autobid.auction_log.words import count

BIASED = "A log that has prices only for its wins is biased"
_MANY_ZEROS = 0.05  # of the rows


def settle_prices(numbers: Mapping[str, FloatArray], won: BoolArray | None, layout: Layout) -> list[str]:
    """Changes the prices in place: an unknown one becomes NaN on a loss, and the bid on a win."""
    price, bid, floor = numbers["competing_bid"], numbers.get("bid"), numbers.get("floor", 0.0)
    notes = [] if bid is None else restore_digits(price, bid, won, layout.price_scale)
    notes += _settle_zeros(price, bid, won, layout.zero_price)
    is_marked = won is not None
    if bid is not None:
        blank = np.isnan(price) & (bid >= floor)
        only_losses = not (price < bid).any() and (price > bid).sum() > (price == bid).sum()
        unpriced_wins = blank & (only_losses if won is None else won)
        won = (bid >= price) | unpriced_wins if won is None else won
        priced_wins = won & ~np.isnan(price)
        if priced_wins.any() and (price == bid)[priced_wins].mean() > NEARLY_ALL:
            notes.append(
                "On wins the competing bid equals your own, so it is the price paid, "
                "and hides what lower bids would have won."
            )
        if unpriced_wins.any():
            price[unpriced_wins] = bid[unpriced_wins]
            why = (
                ""
                if is_marked
                else "Every price in the log is a loss, so rows with none were taken as wins. "
            )
            notes.append(
                f"{why}Your bid stands in for the missing price of {count(unpriced_wins.sum(), 'win')}, "
                "so lower bids than yours would have won more than is shown."
            )
        if is_marked:
            notes += _disagreement(won, (bid >= price) & (bid >= floor))
    if unknown := np.count_nonzero(np.isnan(price)):
        notes.append(
            f"{BIASED}. The competing bid is missing in {unknown:,} of {count(len(price), 'row')}. Those "
            "count as lost at any bid, so higher bids than yours would have won more than is shown."
        )
    elif won is not None and won.all():
        notes.append(f"{BIASED}, and every row here is a win: the market is dearer than it looks.")
    return notes


def _settle_zeros(
    price: FloatArray, bid: FloatArray | None, won: BoolArray | None, zero_price: ZeroPrice | None
) -> Iterator[str]:
    """A log may write 0 for a price that it does not know, or for an auction with no rival."""
    zero = price == 0
    if zero_price == "real":
        return
    if zero_price == "unknown" or won is not None:
        price[zero if won is None else zero & ~won] = np.nan
    elif zero.mean() >= _MANY_ZEROS:
        found = f"The competing bid is 0 in {count(zero.sum(), 'row')}"
        if bid is None or (price > bid).any():
            yield f"{found}, where any bid wins. If 0 marks a loss, pass --zero-price unknown."
        else:
            price[zero] = np.nan
            yield (
                f"{found} and never above your bid, so 0 was taken to mark a loss. "
                "If it means that there was no rival, pass --zero-price real."
            )


def _disagreement(won: BoolArray, replayed: BoolArray) -> Iterator[str]:
    if differing := np.count_nonzero(won != replayed):
        yield (
            f"The log marks {count(won.sum(), 'win')}, and your bids win {replayed.sum():,} in the replay; "
            f"the two differ in {count(differing, 'row')}. The replay goes by prices and floors alone, so "
            "whatever else decided those auctions is missing from every strategy's result."
        )
