"""The adaptive policy's model: prices, the outcomes to expect from them, and the rhythm of traffic."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from autobid.arrays import Arrays, FloatArray, Record
from autobid.policies.adaptive.expected_outcomes import (
    RECENT,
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
from autobid.prices.window import Rows


@dataclass(frozen=True)
class _Outlook(Record):
    expected: FloatArray  # ExpectedOutcomes
    fair_share: float
    mean_log_fair: float = 0.0
    rhythm: FloatArray = field(default_factory=lambda: rhythm_of(None))


class Model:
    """As bids need it."""

    def __init__(self, prices: PriceModel, outlook: _Outlook) -> None:
        self.prices, self.rhythm, self.fair_share = prices, outlook.rhythm, outlook.fair_share
        self.mean_log_fair = outlook.mean_log_fair
        self.expected: Sequence[Sequence[float]] = outlook.expected.tolist()


def load(arrays: Arrays) -> Model | None:
    prices, outlook = PriceModel.among(arrays), _Outlook.among(arrays)
    return Model(prices, outlook) if prices and outlook else None


def learn(model: Arrays, state: Arrays, data: TrainingData, rng: np.random.Generator) -> Fit:
    observations, traffic = data.observations, data.traffic
    rhythm = learn_rhythm(RhythmState.among(state), traffic.time, traffic.auctions)
    last = PriceModel.among(model)
    price_state, prices = refit(PriceState.among(state), last, observations, rng, data.store_only)
    state = price_state.arrays() | (rhythm.arrays() if rhythm else {})
    if not prices or prices is last:
        return Fit(model if prices else {}, state)
    rows = price_state.window.rows().part(slice(-RECENT, None))
    sample, max_bid = _sample(prices, rows), observations.highest_bid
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


def _sample(prices: PriceModel, rows: Rows) -> WeightedSample:
    """In order of how dear each auction is for its value."""
    fair = amount_codes.middle(rows.fair)
    level = prices.levels.predict(rows.design, fair)[0] if len(prices.levels.terms) else np.zeros(len(fair))
    picked, weight = systematic_sample(fair, np.argsort(np.log(fair + 1e-300) - level, kind="stable"))
    draw = np.arange(len(picked), dtype=float) * 0.618034 % 1
    codes = rows.design[picked, FIRST_NAMED:]
    return WeightedSample(
        prices.predict(fair[picked], amount_codes.middle(rows.floor[picked]), codes, draw),
        fair[picked],
        weight,
    )
