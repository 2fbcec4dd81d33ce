"""What has been learned about prices, in a form to read or plot."""

import math

import numpy as np
from pydantic import BaseModel, ConfigDict

from autobid.auction import Features
from autobid.policies.base import Policy
from autobid.policies.envelope import envelope
from autobid.prices.features import labels_of

LEAST_EFFECT = 0.02


class Point(BaseModel):
    """`expected_payment` is the bid times its chance."""

    bid: float | None
    win_probability: float
    expected_payment: float


class Effect(BaseModel):
    """A feature, or two together.

    At an `effect` of 0.4, a typical label makes prices 1.4 times higher or lower.
    """

    names: list[str]
    effect: float


class Landscape(BaseModel):
    """The chance of each bid in one kind of auction."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    value: float | None
    segment: str | None
    features: Features
    floor: float
    curve: list[Point]
    """Empty until the policy has a model."""
    envelope: list[Point]
    """The bids worth making, from no bid up: no mix of others wins as often for the same payment."""
    effects: list[Effect]
    """What moves the price, the strongest first."""


def landscape(
    policy: Policy, value: float | None, floor: float, segment: str | None, features: Features
) -> Landscape:
    curve = policy.curve(value, floor, labels_of({"segment": segment, "features": features}))
    bids, win_rate = curve.bids[curve.bids >= floor], np.minimum(curve.win_rate[curve.bids >= floor], 1)
    points = [
        Point(bid=bid, win_probability=rate, expected_payment=bid * rate)
        for bid, rate in zip(bids.tolist(), win_rate.tolist(), strict=True)
    ]
    points_and_none = [*points, Point(bid=None, win_probability=0, expected_payment=0)]
    return Landscape(
        value=value if curve.value is None else curve.value,
        segment=segment,
        features=features,
        floor=floor,
        curve=points,
        envelope=[points_and_none[choice] for choice in envelope(bids, win_rate).choice],
        effects=[
            Effect(names=names, effect=round(math.expm1(size), 3))
            for names, size in curve.effects
            if size >= LEAST_EFFECT
        ],
    )
