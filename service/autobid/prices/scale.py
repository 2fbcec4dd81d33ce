"""The price scale, chosen by prices' elasticity to value: amounts, or multiples of each auction's fair price.

Amounts keep atoms sharp. But where rivals value an impression as we do, its price follows its value more
closely than bands of value can, and the multiple is what stays the same from auction to auction.
"""

import numpy as np

from autobid.arrays import FloatArray
from autobid.prices import amount_codes
from autobid.prices.main_effects import MainEffects
from autobid.prices.window import Rows

HIGHEST_MULTIPLE = 20.0
ENTER, LEAVE = 0.75, 0.5  # the power of value by which prices rise
PATIENCE = 3  # refits
MOST_BENDS, MOST_ROUGHNESS = 0.2, 0.1  # of a market in which they do so smoothly


def in_multiples(rows: Rows, fair: FloatArray) -> Rows:
    unit = np.where(rows.fair > 0, fair, 1)
    return rows._replace(
        floor=amount_codes.encode(np.minimum(amount_codes.decode(rows.floor) / unit, HIGHEST_MULTIPLE)),
        usable=rows.usable & (rows.fair > 0),
        bid=np.minimum(rows.bid / unit, 1e30).astype(np.float32),
        price=np.minimum(rows.price / unit, 1e30).astype(np.float32),
    )


def case_for_change(before: float, relative: bool, effects: MainEffects, elasticity: float | None) -> float:
    """Grows with each refit that speaks for the other scale. At 1 it is time to change.

    The price levels know their elasticity. Without them it is read from the main effects.
    """
    by_bid, by_value = effects.elasticities()
    if elasticity is not None:
        wrong = elasticity < LEAVE if relative else elasticity > ENTER and effects.roughness < MOST_ROUGHNESS
    elif relative:
        wrong = by_value > (1 - LEAVE) * by_bid or effects.variances.value_bends > 2 * MOST_BENDS
    else:
        wrong = (
            by_value < min(-ENTER * by_bid, -1)
            and effects.roughness < MOST_ROUGHNESS
            and effects.variances.value_bends < MOST_BENDS
        )
    return before + 1.01 / PATIENCE if wrong else min(before + 1.01 / PATIENCE, 0)
