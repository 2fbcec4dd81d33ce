"""The price model alone, with no server and no campaign."""

import numpy as np
import pytest
from scipy.stats import norm

from autobid.prices.model import PriceState, Reach, refit
from autobid.prices.observations import Auctions, Observations, Outcomes


@pytest.mark.parametrize("told", [True, False])
def test_it_learns_the_win_rate_from_prices_or_from_wins_and_losses(told):
    rng, state, n = np.random.default_rng(1), PriceState(), 1_000
    for first in range(0, 10 * n, n):
        bid, price = rng.lognormal(0, 0.5, (2, n))
        no, zero = np.zeros(n, bool), np.zeros(n, np.intp)
        auctions = Auctions(first, np.ones(n), np.zeros(n), zero, bid, np.zeros(n))
        outcomes = Outcomes(
            first + np.arange(n), zero, bid >= price, no, no, bid, np.where(told, price, np.nan)
        )
        prices = refit(state, Observations(auctions, outcomes), Reach(1, 10), 0, 60, rng)
        state = PriceState.among(prices.state.arrays())
    bids = np.array([0.6, 1, 1.6])
    assert np.interp(bids, prices.bids, prices.win_rate[0]) == pytest.approx(
        norm.cdf(np.log(bids) / 0.5), abs=0.03
    )
