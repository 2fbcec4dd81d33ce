"""What has been learned about prices, as callers see it."""

from typing import NamedTuple

from pydantic import BaseModel, ConfigDict

from autobid.schema.auction import Features


class LandscapeQuery(NamedTuple):
    """One kind of auction. Without a value, it is a middling one."""

    value: float | None = None
    floor: float = 0
    segment: str | None = None
    features: Features | None = None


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
