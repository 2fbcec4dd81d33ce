"""Whether prices are modelled as amounts, or as multiples of each auction's fair price.

Amounts keep atoms sharp. But where rivals value an impression as we do, its price follows its value more
closely than bands of value can, and the multiple is what stays the same from auction to auction.
"""

import numpy as np

from autobid.evidence import FloatArray
from autobid.policies.adaptive import codes
from autobid.policies.adaptive.history import VOID, Window
from autobid.policies.adaptive.trend import Trend

HIGHEST_MULTIPLE = 20.0
ENTER, LEAVE = 0.75, 0.5  # the power of value by which prices rise
PATIENCE = 3  # refits
MOST_BENDS, MOST_ROUGHNESS = 0.2, 0.1  # of a market in which they do so smoothly


def in_multiples(window: Window, fair: FloatArray) -> Window:
    unit = np.where(window.value > 0, fair, 1)
    return window._replace(
        floor=codes.encode(np.minimum(codes.decode(window.floor) / unit, HIGHEST_MULTIPLE)),
        outcome=np.where(window.value > 0, window.outcome, VOID),
        bid=np.minimum(window.bid / unit, 1e30).astype(np.float32),
        price=np.minimum(window.price / unit, 1e30).astype(np.float32),
    )


def doubt(before: float, relative: bool, trend: Trend) -> float:
    """Grows with each refit that speaks for the other frame. At 1 it is time to change."""
    by_bid, by_value = trend.elasticities()
    if relative:
        wrong = by_value > (1 - LEAVE) * by_bid or trend.value_bends > 2 * MOST_BENDS
    else:
        wrong = (
            by_value < min(-ENTER * by_bid, -1)
            and trend.roughness < MOST_ROUGHNESS
            and trend.value_bends < MOST_BENDS
        )
    return before + 1.01 / PATIENCE if wrong else min(before + 1.01 / PATIENCE, 0)
