"""What a campaign has learned about prices, in a form to read or plot."""

import numpy as np
from pydantic import BaseModel, ConfigDict

from autobid.policies import POLICIES
from autobid.policies.envelope import envelope
from autobid.store import packing
from autobid.store.campaigns import Stored


class Point(BaseModel):
    """`expected_payment` is the bid times its chance."""

    bid: float | None
    win_probability: float
    expected_payment: float


class Landscape(BaseModel):
    """The chance of each bid in one kind of auction."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    value: float | None
    segment: str | None
    floor: float
    curve: list[Point]
    """Empty until the policy has a model."""
    envelope: list[Point]
    """The bids worth making, from no bid up: no mix of others wins as often for the same payment."""


def landscape(stored: Stored, value: float | None, floor: float, segment: str | None) -> Landscape:
    policy = POLICIES[stored.config.policy](stored.config, packing.unpack(stored.model))
    curve = policy.curve(value, floor, segment)
    bids, win_rate = curve.bids[curve.bids >= floor], np.minimum(curve.win_rate[curve.bids >= floor], 1)
    points = [
        Point(bid=bid, win_probability=rate, expected_payment=bid * rate)
        for bid, rate in zip(bids.tolist(), win_rate.tolist(), strict=True)
    ]
    points_and_none = [*points, Point(bid=None, win_probability=0, expected_payment=0)]
    return Landscape(
        value=value if curve.value is None else curve.value,
        segment=segment,
        floor=floor,
        curve=points,
        envelope=[points_and_none[choice] for choice in envelope(bids, win_rate).choice],
    )
