"""Traffic as exchanges send it: silent losses, rivals that react, and buyers who want surplus."""

import numpy as np
import pytest

from autobid.backtest import synthetic
from tests.support.markets import score


def play_silently(world, campaign, market):
    """A hundred auctions a second. Only wins are reported, a second late."""
    bids, bindings, wins = [], set(), []
    for start in range(0, len(market), 100):
        rows = range(start, start + 100)
        answers = campaign.ask_many([{"auction_id": str(row), "value": market.value[row]} for row in rows])
        bids += [np.nan if answer["bid"] is None else answer["bid"] for answer in answers]
        campaign.report_many(wins)
        wins = [{"auction_id": str(row), "won": True} for row in rows if bids[row] >= market.price[row]]
        bindings.add(campaign.state.binding)
        world.now += 1
    campaign.report_many(wins)
    return np.array(bids), bindings


@pytest.mark.parametrize(("budget", "least"), [(None, 0.88), (2_000, 0.88)])
def test_with_silent_losses_it_nears_the_optimum_spends_the_budget_and_says_that_holds_bind(
    world, budget, least
):
    market = synthetic.market("lognormal", 20_000, seed=2)
    campaign = world.campaign(
        target_roi=1, max_bid=25, horizon=len(market), budget=budget, feedback_timeout_s=7, seed=1
    )
    bids, bindings = play_silently(world, campaign, market)
    result = score(market, bids, budget=budget)
    assert (result.share_of_optimum > least, result.lowest_slack, "holds" in bindings) == (True, 0, True)
    assert budget is None or 0.96 * budget < result.spend <= budget


def test_silence_teaches_long_before_the_timeout(world):
    market = synthetic.market("lognormal", 6_000, seed=2)
    campaign = world.campaign(target_roi=1, max_bid=25, feedback_timeout_s=3_600, seed=1)
    play_silently(world, campaign, market)
    curve = campaign.curve(2.4)
    assert np.interp(2.4, *np.array([(p.bid, p.win_probability) for p in curve]).T) == pytest.approx(
        0.5, abs=0.08
    )
    assert campaign.state.timeouts == 0


def test_for_surplus_it_shades_every_bid_and_the_goal_can_change(world):
    market = synthetic.market("lognormal", 6_000, seed=2)
    campaign = world.campaign(target_roi=1, max_bid=25, goal="surplus", seed=1)
    assert not (campaign.play(market) >= market.value).any()
    surplus, spend = campaign.state.roi_slack, campaign.state.spend
    assert (campaign.state.binding, surplus > 0.4 * spend) == ("none", True)
    campaign.change(goal="value")
    campaign.play(market, prefix="value-")
    assert campaign.state.roi_slack < surplus / 4


def test_campaigns_that_bid_against_each_other_seldom_tie_and_know_their_chances(world):
    rng, count = np.random.default_rng(1), 8_000
    value = np.exp(rng.normal(0, 0.6, (count, 1)) + rng.normal(0, 0.3, (count, 3)))
    rivals, ties = [world.campaign(target_roi=1, max_bid=50, horizon=count, seed=n) for n in range(3)], 0
    for start in range(0, count, 100):
        rows = range(start, start + 100)
        asks = [[{"auction_id": str(row), "value": value[row, seat]} for row in rows] for seat in range(3)]
        bids = np.array(
            [
                [answer["bid"] or 0 for answer in rival.ask_many(own)]
                for rival, own in zip(rivals, asks, strict=True)
            ]
        )
        winner = (bids + 1e-9 * rng.random(bids.shape)).argmax(0)
        ties += np.count_nonzero((bids == bids.max(0)).sum(0) > 1)
        for seat, rival in enumerate(rivals):
            outcomes = zip(
                rows, (winner == seat).tolist(), np.delete(bids, seat, 0).max(0).tolist(), strict=True
            )
            rival.report_many(
                [{"auction_id": str(row), "won": won, "competing_bid": price} for row, won, price in outcomes]
            )
    assert ties < 0.04 * count
    assert sum(rival.state.expected_wins for rival in rivals) == pytest.approx(count, rel=0.05)
