"""What an average auction would bring at each multiplier, going by the recent ones."""

from typing import NamedTuple, Self

import numpy as np

from autobid.arrays import FloatArray, IndexArray
from autobid.campaign import CampaignConfig
from autobid.policies.adaptive.bid_table import CERTAIN, Envelopes
from autobid.prices import float16
from autobid.prices.window import Rows

RECENT, SAMPLE, POINTS = 6_000, 400, 160
HIGHEST = 256.0  # past this multiplier, all the slack in the world buys under 0.4% more value


class ExpectedOutcomes(NamedTuple):
    """Amounts are per auction, in units of price: value is divided by the target."""

    multiplier: FloatArray
    slack: FloatArray
    spend: FloatArray
    variance: FloatArray  # of the slack
    hold: FloatArray  # of the slack
    bid: FloatArray


class Sample(NamedTuple):
    """Some of the recent auctions."""

    fair: FloatArray
    floor: FloatArray
    cell: IndexArray

    @classmethod
    def of(cls, rows: Rows, cell: IndexArray, target_roi: float) -> Self:
        """Evenly spaced in order of cell and value, which is far steadier than a random sample."""
        first = max(len(cell) - RECENT, 0)
        order = first + np.argsort(cell[first:] << 16 | rows.value[first:])
        count = min(SAMPLE, len(order))
        picked = np.take(order, ((np.arange(count) + 0.5) * len(order) / count).astype(int))
        return cls(
            float16.middle(rows.value[picked]) / target_roi, float16.decode(rows.floor[picked]), cell[picked]
        )


def expected_outcomes(table: Envelopes, sample: Sample, config: CampaignConfig) -> ExpectedOutcomes:
    """Each sampled auction climbs its envelope as the multiplier rises; add up the climbs in order."""
    fair, floor, cell = sample
    starts, cells = table.starts.astype(np.intp), len(table.win_rate)
    curve = cell + cells * (np.arange(len(cell)) % ((len(starts) - 1) // cells))
    climbs = (starts[curve + 1] - starts[curve] - 1) * ((fair > 0) & (floor <= config.max_bid))
    auction = np.repeat(np.arange(len(cell)), climbs)
    step = np.arange(len(auction)) - (np.cumsum(climbs) - climbs)[auction]
    vertex = starts[curve][auction] + step + 1

    fair, floor = fair[auction], floor[auction]
    choice = table.choice[vertex].astype(np.intp)
    unit = fair if table.relative else 1.0
    bid = np.clip(table.bids[choice] * unit, floor, config.max_bid)
    if floor.any() or table.relative:
        choice = (
            np.searchsorted(table.bids, bid / unit * np.where(bid == floor, 1.004, 1 + 1e-9), side="right")
            - 1
        )
    rate, gain = table.win_rate[cell[auction], choice] / CERTAIN, fair - bid
    levels = np.array([rate * gain, rate * bid, rate * gain**2, np.maximum(-gain, 0), bid])
    rises = levels.copy()
    rises[:, 1:] -= levels[:, :-1] * (step[1:] > 0)

    threshold = np.maximum(float16.decode(table.cost[vertex - 1]) * unit, floor) / fair
    points = _points(threshold)
    place = np.searchsorted(points, threshold, side="right")
    totals = [np.bincount(place, rise, len(points) + 1)[:-1].cumsum() / len(cell) for rise in rises]
    return ExpectedOutcomes(points, *totals)


def _points(threshold: FloatArray) -> FloatArray:
    """Multipliers just past a spread of the thresholds. 0 bids nothing, and 1 earns the most slack."""
    found = np.sort(threshold[threshold < HIGHEST / 1.01])
    ranks = (np.linspace(0, 1, POINTS) ** 1.5 * (len(found) - 1)).astype(int)
    return np.union1d([0, 1, HIGHEST], found[ranks] * 1.005 + 1e-12 if len(found) else [])
