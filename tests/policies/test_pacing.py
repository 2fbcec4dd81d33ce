import numpy as np
import pytest

from autobid.backtest import synthetic
from tests.support.markets import score

STEP_S, STEPS_A_DAY = 300, 288


def play_days(world, campaign, days, peak_hour=19):
    """Traffic at the peak is nine times that at night. Returns the spend by day and hour."""
    hour = np.arange(days * STEPS_A_DAY) * STEP_S / 3600
    counts = np.random.default_rng(2).poisson(50 * (1 + 0.8 * np.cos((hour - peak_hour) * np.pi / 12)))
    market, spend, start = synthetic.market("lognormal", counts.sum(), seed=2), [], 0
    for count in counts:
        now = market.part(slice(start, start + count))
        bids = campaign.play(now, delay=20, prefix=f"{start}-")
        spend.append(bids[now.wins(bids)].sum())
        world.now, start = world.now + STEP_S, start + count
    return np.reshape(spend, (days, 24, -1)).sum(2)


@pytest.mark.parametrize("peak_hour", [12, 19])
def test_a_daily_budget_is_spent_and_lasts_into_the_last_hour(world, peak_hour):
    world.set_time("2030-06-01T04:00:00Z")
    campaign = world.campaign(
        target_roi=1, max_bid=25, daily_budget=2_000, timezone="America/New_York", seed=1
    )
    spend = play_days(world, campaign, 3, peak_hour)
    assert ((spend.sum(1) >= 1_960) & (spend.sum(1) <= 2_000 + 1e-6)).all()
    assert (spend[:, 23] > 2).all()
    assert spend[2, peak_hour] > 4 * spend[2, peak_hour - 12]  # it has learned when the traffic comes
    assert campaign.state.binding == "daily_budget"


def test_a_budget_is_paced_toward_ends_at(world):
    campaign = world.campaign(target_roi=1, max_bid=25, budget=4_000, ends_at="2030-06-03T00:00:00Z", seed=1)
    spend = play_days(world, campaign, 2)
    assert 3_920 <= spend.sum() <= 4_000 + 1e-6
    assert spend[0].sum() == pytest.approx(2_000, rel=0.3)
    assert spend[1, 23] > 2


def test_a_budget_is_paced_toward_the_horizon_by_lower_bids(world):
    market = synthetic.market("lognormal", 20_000, seed=2)
    campaign = world.campaign(target_roi=1, max_bid=25, budget=2_000, horizon=len(market), seed=1)
    bids = campaign.play(market)
    result = score(market, bids, budget=2_000)
    assert result.share_of_optimum > 0.97
    assert bids[:10_000][result.won[:10_000]].sum() == pytest.approx(1_000, rel=0.1)
    assert np.isnan(bids[:19_000]).mean() < 0.05


def test_the_campaign_says_which_constraint_binds(world):
    market = synthetic.market("round-prices", 2_000, seed=2)
    seen = []
    for terms in {"target_roi": 1}, {"target_roi": 1, "budget": 50}, {"target_roi": 0.01}:
        campaign = world.campaign(max_bid=12, horizon=4_000, seed=1, **terms)
        campaign.play(market)
        seen.append((campaign.state.binding, campaign.state.dual > 0))
    assert seen == [("roi", True), ("budget", False), ("none", False)]


def test_a_spent_budget_is_the_reason_for_no_bid(world):
    market = synthetic.market("round-prices", 2_000, seed=2)
    campaign = world.campaign(target_roi=1, max_bid=12, budget=100, seed=1)
    campaign.play(market)
    assert 99.5 < campaign.state.spend <= 100
    assert campaign.ask("more", value=5)["reason"] == "budget_exhausted"
