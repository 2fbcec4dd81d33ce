"""The price model alone, with no server and no campaign."""

import numpy as np
import pytest
from scipy.stats import norm

from autobid.prices.features import Features, codes_of
from autobid.prices.model import PriceState, refit
from autobid.prices.observations import Auctions, Observations, Outcomes


class Learner:
    """Its bids are at random: around 1, or among `bids`."""

    def __init__(self, told=True, untold=0, bids=()):
        self.rng, self.state, self.model = np.random.default_rng(1), PriceState.among({}), None
        self.told, self.untold, self.bids = told, untold, bids

    def learn(self, rounds, draw_labels, price_of, size=1_000):
        for _ in range(rounds):
            labels = [draw_labels(self.rng) for _ in range(size)]
            price = np.array([price_of(one, self.rng) for one in labels])
            key, bid = self.rng.integers(0, 2**32, size, np.uint32), self.rng.lognormal(0, 0.7, size)
            bid = self.rng.choice(self.bids, size) if self.bids else bid
            no, told = np.zeros(size, bool), np.where(self.told, price, np.nan)
            told[: self.untold] = np.nan
            auctions = Auctions(key, np.ones(size), np.zeros(size), bid, Features.of(labels))
            outcomes = Outcomes(key, np.zeros(size, np.intp), bid >= price, no, no, bid, told)
            state, self.model = refit(
                self.state, self.model, Observations(auctions, outcomes, 20, 60, 0), self.rng
            )
            self.state = PriceState.among(state.arrays())
        return self

    def chance(self, bid, **labels):
        curves = self.model.predict(
            np.ones(1), np.zeros(1), codes_of([labels], self.model.names), np.zeros(1)
        )
        return np.interp(bid, curves.bids[0], curves.chance[0])

    def effects(self):
        return {"*".join(effect.names): effect.size for effect in self.model.effects() if effect.size > 0.06}


def around(level, rng):
    return np.exp(level + 0.4 * rng.normal())


@pytest.mark.parametrize("told", [True, False])
def test_it_learns_the_win_rate_from_prices_or_from_wins_and_losses(told):
    learner, bids = (
        Learner(told).learn(10, lambda _: {}, lambda _, rng: around(0, rng)),
        np.array([0.6, 1, 1.6]),
    )
    assert learner.chance(bids) == pytest.approx(norm.cdf(np.log(bids) / 0.4), abs=0.03)


@pytest.mark.parametrize("told", [True, False])
def test_it_finds_the_features_that_matter_and_a_user_id_is_not_one(told):
    def labels(rng):
        return {"size": int(rng.integers(2)), "user": str(rng.integers(10**9)), "os": "abc"[rng.integers(3)]}

    learner = Learner(told).learn(10, labels, lambda one, rng: around(one["size"] - 0.5, rng))
    assert learner.effects() == {"size": pytest.approx(0.5, abs=0.06)}
    assert learner.chance(np.exp(0.5), size="1", user="new") == pytest.approx(0.5, abs=0.05)


def test_a_few_reports_without_a_price_do_not_blur_the_steps():
    learner = Learner(untold=8, bids=[0.6, 1.7]).learn(1, lambda _: {}, lambda _, rng: rng.choice([0.6, 1.7]))
    assert learner.chance([0.5, 0.6, 1.5, 1.7]) == pytest.approx([0, 0.5, 0.5, 1], abs=0.03)


def test_it_finds_two_features_that_matter_only_together():
    def labels(rng):
        return dict(zip("abcd", rng.integers(0, 2, 4).tolist(), strict=True))

    learner = Learner().learn(12, labels, lambda one, rng: around((one["b"] ^ one["d"]) - 0.5, rng))
    assert learner.effects() == {"b*d": pytest.approx(0.5, abs=0.06)}


def test_a_busy_placement_has_its_own_step_and_a_rare_one_borrows_its_shape():
    def labels(rng):
        return {"site": int(rng.zipf(1.4)) % 500, "hour": int(rng.integers(24))}

    def price(one, rng):
        return 0.7 if one["site"] == 2 else around(one["site"] % 3 / 2 - 0.5, rng)

    learner = Learner().learn(12, labels, price)
    assert learner.chance([0.6, 0.7], site=2, hour=5) == pytest.approx([0, 1], abs=0.08)
    rare = np.mean(
        [learner.chance([0.6, 0.7, 1.65], site=site, hour=5) for site in range(41, 100, 3)], axis=0
    )
    assert rare == pytest.approx([0.03, 0.05, 0.55], abs=0.12)


def test_it_follows_sites_that_trade_places():
    def labels(rng):
        return {"site": int(rng.integers(40))}

    learner = Learner().learn(10, labels, lambda one, rng: around(one["site"] % 2 - 0.5, rng))
    learner.learn(5, labels, lambda one, rng: around(0.5 - one["site"] % 2, rng))
    assert np.mean([learner.chance(np.exp(-0.5), site=site) for site in range(1, 40, 2)]) == pytest.approx(
        0.5, abs=0.1
    )


def test_a_new_feature_takes_the_place_of_names_that_are_gone():
    def noise(rng):
        return {f"name {rng.integers(300)}": 1}

    learner = Learner().learn(2, noise, lambda _, rng: around(0, rng))
    learner.learn(
        6, lambda rng: {"size": 1 + int(rng.integers(2))}, lambda one, rng: around(one["size"] - 1.5, rng)
    )
    assert max(learner.effects(), key=learner.effects().get) == "size"
