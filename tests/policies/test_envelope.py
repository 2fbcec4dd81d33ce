import numpy as np
import pytest
from scipy.optimize import linprog

from autobid.policies.envelope import NO_BID, envelope, flat_envelopes


def random_distribution(rng):
    """May have a price of 0, prices with no mass, and mass above every bid."""
    bids = np.unique(rng.random(rng.integers(1, 40)).round(rng.integers(1, 4)))
    mass = rng.dirichlet(np.full(len(bids) + 1, rng.choice([0.1, 1, 10]))) * (rng.random(len(bids) + 1) > 0.2)
    return bids, np.cumsum(mass.round(6))[:-1]


@pytest.mark.parametrize("seed", range(40))
def test_the_envelope_is_what_a_linear_program_reaches(seed):
    rng = np.random.default_rng(seed)
    bids, win_rate = random_distribution(rng)
    hull = envelope(bids, win_rate)
    for payment in rng.random(5) * 1.1 * hull.payment[-1] + 1e-6:
        best = linprog(-win_rate, A_ub=[bids * win_rate, np.ones(len(bids))], b_ub=[payment, 1])
        assert np.interp(payment, hull.payment, hull.win_rate) == pytest.approx(-best.fun, abs=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_the_best_response_beats_every_bid(seed):
    rng = np.random.default_rng(seed)
    bids, win_rate = random_distribution(rng)
    hull, worth = envelope(bids, win_rate), 3 * rng.random(50)
    vertex = hull.best_response(worth)
    best = ((worth[:, None] - bids) * win_rate).max(axis=1, initial=0)
    assert worth * hull.win_rate[vertex] - hull.payment[vertex] == pytest.approx(best, abs=1e-12)


def test_a_tie_goes_to_the_cheaper_bid():
    hull = envelope(np.array([0.0, 1.0]), np.array([0.5, 1.0]))
    assert hull.choice[hull.best_response(np.array([0, 2, 2.001]))].tolist() == [NO_BID, 0, 1]


def test_rows_computed_together_match_rows_computed_alone():
    rng = np.random.default_rng(1)
    bids, rates = np.linspace(0, 1, 30), np.sort(rng.random((8, 30)).round(1))
    rates[3] = 0
    hulls, starts = flat_envelopes(bids, rates)
    together = [choice.tolist() for choice in np.split(hulls.choice, starts[1:-1])]
    assert together == [envelope(bids, row).choice.tolist() for row in rates]
