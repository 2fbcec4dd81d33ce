"""What has been learned about prices, in a form to read or plot."""

import math

import numpy as np

from autobid.policies.base import Policy
from autobid.policies.envelope import envelope
from autobid.schema.landscape import Effect, Landscape, LandscapeQuery, Point
from autobid.schema.opportunity import labels_of

LEAST_EFFECT = 0.02


def landscape(policy: Policy, query: LandscapeQuery) -> Landscape:
    value, floor, segment, features = query
    curve = policy.curve(value, floor, labels_of(features, segment))
    allowed = curve.bids >= floor
    bids, win_rate = curve.bids[allowed], np.minimum(curve.win_rate[allowed], 1)
    points = [
        Point(bid=bid, win_probability=rate, expected_payment=bid * rate)
        for bid, rate in zip(bids.tolist(), win_rate.tolist(), strict=True)
    ]
    points_and_none = [*points, Point(bid=None, win_probability=0, expected_payment=0)]
    return Landscape(
        value=value if curve.value is None else curve.value,
        segment=segment,
        features=features or {},
        floor=floor,
        curve=points,
        envelope=[points_and_none[choice] for choice in envelope(bids, win_rate).choice],
        effects=[
            Effect(names=names, effect=round(math.expm1(size), 3))
            for names, size in curve.effects
            if size >= LEAST_EFFECT
        ],
    )
