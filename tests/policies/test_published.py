import math

import numpy as np
import pytest

from autobid.backtest import synthetic
from autobid.backtest.hindsight import Hindsight
from autobid.backtest.score import Score

COIN = {"policy": "known_prices", "target_roi": 1, "max_bid": 1, "price_distribution": [[0, 0.5], [1, 0.5]]}


def test_the_papers_example_earns_a_third_where_a_fixed_bid_earns_a_quarter(world):
    n = 40_000
    market = synthetic.market("two-point", n, seed=1)
    mixed = Score.of("", market, world.campaign(**COIN, horizon=n).play(market, delay=1000), 1, 1)
    fixed = [Score.of("", market, np.full(n, bid), 1, 1) for bid in np.linspace(0, 1, 21)]
    assert mixed.value / n == pytest.approx(1 / 3, abs=0.01)
    assert mixed.spend / n == pytest.approx(1 / 3, abs=0.015)
    assert max(score.value for score in fixed if score.value >= score.spend) / n == pytest.approx(
        1 / 4, abs=0.01
    )
    assert Hindsight(market, 1).optimum(1).value / n == pytest.approx(1 / 3, abs=0.005)


def test_known_prices_steps_on_the_expected_gain_at_bid_time(world):
    campaign = world.campaign(**COIN, horizon=100)
    assert campaign.ask("a", 0.5) == {"auction_id": "a", "bid": 0, "win_probability": 0.5, "reason": None}
    assert campaign.state.dual == pytest.approx(math.exp(-0.1 * 0.5 * 0.5))


@pytest.mark.parametrize("policy", [COIN | {"price_distribution": [[5, 1]]}, {"policy": "staged"}, {}])
def test_with_every_price_over_max_bid_a_campaign_still_answers(world, policy):
    campaign = world.campaign(**policy | {"target_roi": 1, "max_bid": 0.001, "horizon": 300})
    campaign.play(synthetic.market("lognormal", 300, seed=1), delay=10)
    assert (campaign.state.auctions, campaign.state.wins) == (300, 0)


def test_values_above_the_papers_scale_are_not_clipped(world):
    campaign = world.campaign(**COIN | {"target_roi": 2}, horizon=100)
    assert campaign.bid("a", 10) == 1
    assert campaign.state.dual == pytest.approx(math.exp(-0.1 * (5 - 1)))


def test_staged_doubles_its_stages_and_restarts_lambda(world):
    campaign, seen = world.campaign(policy="staged", target_roi=1, max_bid=1), []
    for n in range(8):
        campaign.bid(str(n), 0.5)
        seen.append((campaign.state.stage, campaign.state.dual))
    assert [stage for stage, _ in seen] == [1, 2, 2, 3, 3, 3, 3, 4]
    assert seen[-1][1] == pytest.approx(math.exp(-0.5 / math.sqrt(8)))


def test_explore_commit_tries_each_bid_of_its_grid_then_commits(world):
    campaign, bids = world.campaign(policy="explore_commit", target_roi=1, max_bid=8, horizon=256), []
    for n in range(64):
        bids.append(campaign.bid(str(n), 6))
        campaign.feedback(str(n), won=bids[-1] >= 3)
    assert bids == [0] * 16 + [2] * 16 + [4] * 16 + [6] * 16
    assert campaign.state.stage == 1
    assert (campaign.bid("next", 6), campaign.state.stage) == (4, 2)


@pytest.mark.parametrize("policy", ["staged", "explore_commit"])
def test_workers_that_take_turns_bid_as_one_would(world, policy):
    market = synthetic.market("uniform", 300, seed=2)
    settings = {"policy": policy, "target_roi": 1, "max_bid": 1, "horizon": 300}
    alone = world.campaign(**settings).play(market, delay=1)
    first = world.campaign(**settings)
    workers, shared = (first, first.on_another_worker()), []
    for n, (value, price) in enumerate(zip(market.value, market.price, strict=True)):
        bid = workers[n % 3 % 2].bid(str(n), value)
        workers[n % 2].feedback(str(n), bid is not None and bool(bid >= price), competing_bid=price)
        shared.append(math.nan if bid is None else bid)
    np.testing.assert_array_equal(shared, alone)
