import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from autobid.money import Scale
from autobid.schema import limits
from tests.support.campaigns import fixed_price


def win(campaign, count, value):
    for start in range(0, count, 1000):
        ids = [str(n) for n in range(start, min(start + 1000, count))]
        campaign.ask_many([{"auction_id": auction_id, "value": value} for auction_id in ids])
        campaign.report_many([{"auction_id": auction_id, "won": True} for auction_id in ids])


def test_100_000_wins_at_a_tenth_cost_exactly_10_000(world):
    campaign = world.campaign(**fixed_price(0.1))
    win(campaign, 100_000, value=0.3)
    assert (campaign.state.spend, campaign.state.value, campaign.state.roi_slack) == (10_000, 30_000, 20_000)


@pytest.mark.parametrize(
    ("price", "total"), [(100000000, 3e11), (0.0000001, 0.0003), (1e-10, 3e-7), (1e11, 3e14), (0.0021, 6.3)]
)
def test_totals_are_exact_in_any_unit(world, price, total):
    campaign = world.campaign(**fixed_price(price))
    win(campaign, 3000, value=price)
    assert (campaign.state.spend, campaign.state.value, campaign.state.roi_slack) == (total, total, 0)


def test_a_max_bid_a_thousand_times_too_high_costs_no_precision(world):
    campaign = world.campaign(**fixed_price(0.00213457, max_bid=20))
    win(campaign, 1000, value=0.00512345)
    assert (campaign.state.spend, campaign.state.value) == (2.13457, 5.12345)


def test_the_largest_value_is_booked_in_the_smallest_campaign(world):
    campaign = world.campaign(**fixed_price(limits.MAX_BID[0] / 10))
    win(campaign, 3, value=limits.AMOUNT)
    assert campaign.state.value == pytest.approx(3e18, rel=1e-15)
    assert campaign.state.spend == 3e-10


def test_negative_zero_is_zero(world):
    campaign = world.campaign(**fixed_price())
    campaign.bid("a", floor=-0.0)
    assert campaign.feedback("a", won=True, price=-0.0, competing_bid=-0.0) == "settled"
    assert math.copysign(1, campaign.state.spend) == 1
    assert campaign.ask("b", value=-0.0)["reason"] == "not_worth_it"


@pytest.mark.parametrize("floor", [2.01, 4.444444444444445, 0.1 + 0.2])
def test_a_bid_is_never_under_its_floor(world, floor):
    campaign = world.campaign(**fixed_price(floor))
    bid = campaign.bid("a", value=2 * floor, floor=floor)
    assert floor <= bid < floor + 1e-11
    assert campaign.feedback("a", won=True, price=bid) == "settled"


def test_a_bid_is_never_over_max_bid(world):
    price = 4.444444444444445
    assert world.campaign(**fixed_price(price, max_bid=price)).bid("a", value=9) == price


def test_a_budget_is_filled_exactly(world):
    campaign = world.campaign(**fixed_price(0.1, budget=0.3))
    assert [campaign.bid(auction) for auction in "abcd"] == [0.1, 0.1, 0.1, None]


@given(st.floats(*limits.MAX_BID), st.floats(0, 1))
def test_rounding_up_gives_the_least_tick_that_is_enough(largest, share):
    scale, amount = Scale.fitting(largest), largest * share
    ticks = scale.at_least(amount)
    assert scale.amount(ticks - 1) < amount <= scale.amount(ticks)
    assert scale.nearest(scale.amount(ticks)) == ticks
