"""What a row of bids won."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from autobid.arrays import BoolArray, FloatArray
from autobid.auction_log.market import Market
from autobid.schema.campaign import Goal


@dataclass(frozen=True)
class Score:
    """One strategy's result."""

    name: str
    value: float
    spend: float
    roi: float | None
    keeps_target: bool  # at the end
    lowest_slack: float  # of value - target x spend, after any auction
    wins: int
    win_rate: float  # of all auctions
    share_of_optimum: float | None  # of its value or its surplus, by the goal
    surplus: float  # value - target x spend
    bids: FloatArray = field(repr=False, compare=False)  # NaN: no bid
    won: BoolArray = field(repr=False, compare=False)

    @classmethod
    def of(
        cls,
        name: str,
        market: Market,
        bids: FloatArray,
        target_roi: float,
        optimum: float,
        goal: Goal = "value",
    ) -> Self:
        won = market.wins(bids)
        values, prices = market.value[won], bids[won]
        value, spend = math.fsum(values), math.fsum(prices)
        lowest = float(np.cumsum(values - target_roi * prices).min(initial=0))
        surplus = value - target_roi * spend
        surplus = surplus if abs(surplus) > 1e-12 * value else 0.0
        return cls(
            name,
            value,
            spend,
            roi=value / spend if spend else None,
            keeps_target=value >= target_roi * spend * (1 - 1e-9),
            lowest_slack=lowest if lowest < -1e-12 * value else 0.0,  # less is the sum's rounding
            wins=len(values),
            win_rate=len(values) / len(market),
            share_of_optimum=(value if goal == "value" else surplus) / optimum if optimum > 0 else None,
            surplus=surplus,
            bids=bids,
            won=won,
        )

    def toward(self, goal: Goal) -> float:
        return self.value if goal == "value" else self.surplus

    def figures(self) -> dict[str, Any]:
        """All but the arrays."""
        return {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}
