"""The adaptive policy's model: prices, the outcomes to expect from them, and the rhythm of traffic."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from autobid.arrays import Arrays, FloatArray, Record
from autobid.policies.adaptive.expected_outcomes import (
    RECENT,
    SAMPLE,
    WeightedSample,
    expected_outcomes,
    systematic_sample,
)
from autobid.policies.adaptive.fair_price import fair_price_share
from autobid.policies.adaptive.rhythm import RhythmState, learn_rhythm, rhythm_of
from autobid.policies.adaptive.shading import HoldPrices
from autobid.policies.base import Fit, TrainingData
from autobid.prices import amount_codes
from autobid.prices.curves import PriceModel
from autobid.prices.features import FIRST_NAMED
from autobid.prices.model import PriceState, refit
from autobid.prices.window import Rows, SlidingWindow

KEPT_TARGETS = 32
FIRST_OUTCOMES, FIRST_SHARE = 200, 0.2  # the first model needs so many outcomes, or this share of the bids


@dataclass(frozen=True)
class _Outlook(Record):
    expected: FloatArray  # ExpectedOutcomes
    fair_share: float
    mean_log_fair: float = 0.0
    rhythm: FloatArray = field(default_factory=lambda: rhythm_of(None))


@dataclass(frozen=True)
class Targets(Record):
    """The window has fair prices. These turn them back into values, also after a change of the target."""

    targets: FloatArray  # oldest first
    first_rows: FloatArray  # from which each held
    first_own_row: int = 0  # earlier ones were copied from a portfolio, and have other campaigns' values

    @classmethod
    def of(cls, state: Arrays, present: float) -> "Targets":
        return cls.among(state) or cls(np.array([present]), np.zeros(1))

    def changed_to(self, target: float, row: int) -> "Targets":
        if target == self.targets[-1]:
            return self
        targets, first_rows = np.append(self.targets, target), np.append(self.first_rows, row)
        return replace(self, targets=targets[-KEPT_TARGETS:], first_rows=first_rows[-KEPT_TARGETS:])

    def at(self, rows: FloatArray) -> FloatArray:
        return self.targets[np.maximum(np.searchsorted(self.first_rows, rows, side="right") - 1, 0)]


class Model:
    """As bids need it."""

    def __init__(self, prices: PriceModel, outlook: _Outlook) -> None:
        self.prices, self.rhythm, self.fair_share = prices, outlook.rhythm, outlook.fair_share
        self.mean_log_fair = outlook.mean_log_fair
        self.expected: Sequence[Sequence[float]] = outlook.expected.tolist()


def load(arrays: Arrays) -> Model | None:
    prices, outlook = PriceModel.among(arrays), _Outlook.among(arrays)
    return Model(prices, outlook) if prices and outlook else None


def learn(
    model: Arrays, state: Arrays, data: TrainingData, rng: np.random.Generator, target_roi: float
) -> Fit:
    observations, traffic = data.observations, data.traffic
    rhythm = learn_rhythm(RhythmState.among(state), traffic.time, traffic.auctions)
    last = PriceModel.among(model)
    earlier = PriceState.among(state)
    targets = Targets.of(state, target_roi).changed_to(target_roi, earlier.window.written)
    price_state, prices = refit(earlier, last, observations, rng, data.store_only)
    state = price_state.arrays() | targets.arrays() | (rhythm.arrays() if rhythm else {})
    if not prices or prices is last:
        return Fit(model if prices else {}, state)
    rows = price_state.window.rows().part(slice(-RECENT, None))
    if not last and not _has_enough_outcomes(rows):
        return Fit({}, state)
    sample = sample_of(prices, rows, amount_codes.middle(rows.fair), SAMPLE)
    max_bid = observations.highest_bid
    expected = expected_outcomes(sample, max_bid, HoldPrices(*data.hold_prices))
    share = (
        fair_price_share(expected, sample, max_bid, price_state.window.written)
        if prices.is_exploring
        else 0.0
    )
    fair = amount_codes.middle(rows.fair[rows.fair > 0])
    mean_log = float(np.log(fair).mean()) if len(fair) else 0.0
    outlook = _Outlook(np.array(expected), share, mean_log, rhythm_of(rhythm))
    return Fit(prices.arrays() | outlook.arrays(), state)


def copy_for_member(state: Arrays, target_roi: float) -> Arrays:
    """Return a portfolio's state for a campaign that leaves it, whose traffic and values are its own."""
    kept = {name: array for name, array in state.items() if name not in RhythmState.stored_names().values()}
    window = SlidingWindow.among(state)
    return kept | Targets(np.array([target_roi]), np.zeros(1), window.written if window else 0).arrays()


def _has_enough_outcomes(rows: Rows) -> bool:
    """While reports are awaited, a model is only its prior, which wins a fifth of what fair prices do."""
    bids = np.count_nonzero(~np.isnan(rows.bid))
    return bool(np.count_nonzero(rows.usable) >= min(FIRST_SHARE * bids, FIRST_OUTCOMES))


def sample_of(prices: PriceModel, rows: Rows, fair: FloatArray, most: int) -> WeightedSample:
    """Take them in order of how dear each auction is for its value."""
    level = prices.levels.predict(rows.design, fair)[0] if len(prices.levels.terms) else np.zeros(len(fair))
    picked, weight = systematic_sample(fair, np.argsort(np.log(fair + 1e-300) - level, kind="stable"), most)
    draw = np.arange(len(picked), dtype=float) * 0.618034 % 1
    codes = rows.design[picked, FIRST_NAMED:]
    return WeightedSample(
        prices.predict(fair[picked], amount_codes.middle(rows.floor[picked]), codes, draw),
        fair[picked],
        weight,
    )
