import asyncio

import numpy as np
import pytest

from autobid.backtest import synthetic
from load_tests.conversions import DAY, STEPS_A_DAY, Case, play


@pytest.fixture
def shop(world):
    """A campaign that has won some value, and whose conversions come 20 hours later."""
    campaign = world.campaign(target_roi=1, max_bid=25, seed=1, conversions={"window_s": DAY})
    campaign.play(synthetic.market("lognormal", 1_000, seed=1))
    bought, sent = world.now, []
    world.now += 20 * 3_600

    def sell(*values):
        sales = [
            {"campaign_id": campaign.id, "conversion_id": str(n), "value": value, "auction_time": bought}
            for n, value in enumerate(values, len(sent))
        ]
        sent.extend(world.run(world.engine.convert(sales)))
        return campaign.state.value_factor

    campaign.sell = sell
    return campaign


@pytest.mark.parametrize("values", [[1e9], [0.001], [0.01] * 3, [1e4] * 5, [5, 5, 1e9, 5]])
def test_a_handful_of_conversions_moves_the_factor_little_whatever_their_values(shop, values):
    assert 0.8 < shop.sell(*values) < 1.25


@pytest.mark.parametrize("first", [True, False])
def test_one_huge_order_counts_in_the_books_but_hardly_in_the_factor(shop, first):
    usual = [shop.state.predicted_value / 100] * 100
    assert shop.sell(*([1e6, *usual] if first else [*usual, 1e6])) == pytest.approx(1, abs=0.2)
    assert shop.state.converted_value > 1e6


def test_the_factor_keeps_to_its_bounds_and_follows_a_change_of_them(shop):
    assert shop.sell(*[0.001] * 500) == 0.25
    shop.change(conversions={"window_s": DAY, "min_factor": 0.5})
    assert shop.state.value_factor == 0.5


def test_while_the_tag_is_down_the_factor_stays_and_the_backlog_does_not_jerk_it(server):
    result = asyncio.run(play(server.url, Case(5_000, (1.4, 1.4), (13, 15)), 1, 9_000))
    by_day = np.reshape(result.factors, (-1, STEPS_A_DAY))
    assert len(set(by_day[13:15].ravel()[:-1])) == 1
    assert by_day[12:20] == pytest.approx(1 / 1.4, rel=0.15)
    assert result.real_roi > 0.97 and result.share > 0.9


def test_a_bias_that_changes_halfway_is_followed_and_its_gap_worked_off(server):
    result = asyncio.run(play(server.url, Case(5_000, (0.8, 1.4)), 2, 9_000))
    assert result.factors[14 * STEPS_A_DAY] == pytest.approx(1 / 0.8, rel=0.15)
    assert result.factors[22 * STEPS_A_DAY] < 0.8
    assert result.real_roi == pytest.approx(1, abs=0.03)
