"""An auction keeps the terms under which it was bid, and every answer has a hold."""

import numpy as np
import pytest

from autobid.backtest import synthetic
from autobid.schema.errors import InvalidRequest
from autobid.schema.opportunity import Ending
from autobid.store.layout import campaign_key
from tests.support.campaigns import fixed_price
from tests.support.exchange import BANNER


def test_a_repeat_after_the_timeout_is_bid_only_if_a_new_hold_fits(world):
    campaign = world.campaign(**fixed_price(budget=1))
    campaign.bid("a")
    world.now += 61
    assert (campaign.bid("b"), campaign.ask("a")["reason"]) == (1, "budget_exhausted")
    campaign.feedback("b", False)
    assert (campaign.bid("a"), campaign.state.reserved, campaign.feedback("a", True)) == (1, 1, "settled")
    assert (campaign.state.auctions, campaign.state.spend, campaign.state.expected_wins) == (2, 1, 2)


def test_a_repeat_just_before_the_timeout_has_a_whole_timeout_and_delays_no_other(world):
    campaign = world.campaign(**fixed_price())
    campaign.bid("a"), campaign.bid("b")
    world.now += 59
    campaign.bid("a")
    world.now += 59
    assert (campaign.state.pending, campaign.feedback("a", True)) == (1, "settled")


def test_a_longer_timeout_keeps_the_budget_for_bills_that_come_with_no_win_notice(world):
    campaign = world.campaign(**fixed_price(budget=1, openrtb={"creatives": [BANNER]}))
    campaign.change(feedback_timeout_s=1_800)
    campaign.bid("a")
    world.now += 1_700
    assert (campaign.bid("b"), campaign.settle("a", Ending.BILLED)) == (None, "settled")


def test_a_larger_max_bid_rounds_no_total_and_no_hold(world):
    campaign = world.campaign(target_roi=1, max_bid=5)
    campaign.bid("fine", 1.5000000000007)
    campaign.change(max_bid=5e6)
    assert (campaign.bid("coarse", 4_000_010), campaign.bid("fine", 1.5000000000007)) == (4_000_010, 1.5)
    campaign.feedback("fine", True, price=1.2345678901234)
    campaign.change(max_bid=1)
    assert (campaign.state.spend, campaign.bid("coarse", 4_000_010)) == (1.2345678901234, 4_000_010)
    campaign.feedback("coarse", True, price=3_999_999.9999999)
    state = campaign.state
    assert (state.spend, state.reserved, state.roi_slack) == (4_000_001.2345677901234, 0, 10.2654322098773)


def test_past_a_millionfold_max_bid_needs_another_campaign(world):
    with pytest.raises(InvalidRequest, match=r"max_bid.*another campaign"):
        world.campaign(target_roi=1, max_bid=5).change(max_bid=1e7)
    assert world.campaign(target_roi=1, max_bid=1e7).bid("a", 1e7) == 1e7


def test_learned_prices_follow_max_bid_down_and_up(world):
    market = synthetic.market("lognormal", 2_000, seed=1)
    campaign = world.campaign(target_roi=1, max_bid=25, seed=1)
    campaign.play(market)
    for max_bid, least in (0.9, 0.8), (25, 4):
        campaign.change(max_bid=max_bid)
        assert least < np.nanmax(campaign.play(market, prefix=f"{max_bid}-")) <= max_bid


def test_a_clock_that_ran_a_year_ahead_opens_no_budget_on_its_return_and_stops_no_day(world):
    campaign = world.campaign(**fixed_price(daily_budget=1))
    world.set_time("2031-06-01T12:00:00Z")
    campaign.bid("ahead")
    world.set_time("2030-06-01T12:00:00Z")
    assert (campaign.bid("back"), campaign.feedback("ahead", True)) == (None, "settled")
    world.set_time("2030-06-02T00:00:00Z")
    assert (campaign.bid("next day"), campaign.state.spend_yesterday) == (1, 1)


def test_no_read_or_change_waits_for_forgetting_and_the_sweep_finishes_it(world, server):
    campaign = world.campaign(**fixed_price())
    for batch in range(10):
        campaign.ask_many([{"auction_id": f"{batch}-{n}", "value": 2, "floor": 9} for n in range(1_000)])
    world.now += 1_000
    campaign.change(paused=True)
    assert campaign.state.config.paused
    assert server.client.hlen(campaign_key(campaign.id)) > 7_000
    world.run(world.engine.admin.sweep(0))
    assert server.client.hlen(campaign_key(campaign.id)) < 400
