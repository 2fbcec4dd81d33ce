"""What it costs that a lost bid keeps its hold for `held_for` auctions, when `left` are still to come.

The formulas follow the best prices for a bidder who knows the market; see load_tests/hold_limit.py.
"""

import math

CHEAP = 0.002  # a lower price changes no bid enough to be worth the work
AT_FIRST, LONG_HOLD = 0.05, 1_000
MOST_OF_BUDGET, MOST_CROWDING = 0.5, 6


def of_slack(held_for: float, turns: int, left: float) -> float:
    """Slack is scarce at the start, before any is earned. At the end, what is held can never be spent."""
    at_start = AT_FIRST * held_for / (held_for + turns / 2) if held_for > LONG_HOLD else 0.0
    at_end = math.pow(held_for / (left + held_for / 2 + 1), 1.75)
    return _if_worth_it(min(max(at_start, at_end), 1))


def of_budget(held_for: float, left: float, reserved: float, room: float) -> float:
    """Holds get dearer as they fill a budget, so that the ledger need not refuse good and bad bids alike."""
    crowding = MOST_CROWDING * reserved / (reserved + 2 * MOST_CROWDING * room) if reserved else 0.0
    share = held_for / (left + held_for + 1)
    return _if_worth_it(min(crowding * share**2, MOST_OF_BUDGET))


def _if_worth_it(price: float) -> float:
    return price if price > CHEAP else 0.0
