import pytest

from autobid.backtest import synthetic
from autobid.schema.insight import WhatIf

MARKET = synthetic.market("lognormal", 16_000, seed=3)
PAST, FUTURE = MARKET.part(slice(8_000)), MARKET.part(slice(8_000, None))


def forecast(campaign, **what_if):
    return campaign.world.run(campaign.engine.insight.forecast(campaign.id, WhatIf(**what_if)))


@pytest.mark.parametrize("portfolio", [None, "forecast"])
def test_it_foretells_another_target_also_just_after_the_change(world, portfolio):
    if portfolio:
        world.run(world.engine.admin.create_portfolio(portfolio))
    campaign = world.campaign(target_roi=1, max_bid=25, seed=1, portfolio=portfolio)
    assert forecast(campaign).per_1000_auctions is None
    campaign.play(PAST)
    told = forecast(campaign, target_roi=0.7)
    campaign.change(target_roi=0.7)
    bids = campaign.play(FUTURE, prefix="later")
    won = FUTURE.wins(bids)
    real = pytest.approx([won.sum() / 8, bids[won].sum() / 8, FUTURE.value[won].sum() / 8], rel=0.15)
    for figures in told.per_1000_auctions, forecast(campaign).per_1000_auctions:
        assert [figures.wins, figures.spend, figures.value] == real
    spends = [point.per_1000_auctions.spend for point in told.curve]
    assert (spends, told.binding, told.per_day) == (sorted(spends, reverse=True), "roi", None)


def test_a_daily_budget_binds_by_the_campaigns_traffic(world):
    campaign = world.campaign(target_roi=1, max_bid=25, seed=1)
    for quarter in range(16):
        campaign.play(PAST.part(slice(200 * quarter, 200 * quarter + 200)), prefix=f"{quarter}-")
        world.now += 900
    free, bound = forecast(campaign), forecast(campaign, daily_budget=500)
    assert free.per_day.spend == pytest.approx(19.2 * free.per_1000_auctions.spend, rel=0.15)
    assert (bound.binding, bound.per_day.spend) == ("daily_budget", 500)
    assert 500 < bound.per_day.value < free.per_day.value
    assert "not paced" in forecast(campaign, budget=5).note


def test_from_win_or_loss_it_gives_no_figure_for_bids_that_were_never_tried(world):
    campaign = world.campaign(target_roi=2, max_bid=25, seed=1)
    campaign.play(PAST, "bandit")
    assert forecast(campaign).per_1000_auctions.spend > 0
    bold = forecast(campaign, target_roi=0.5)
    assert (bold.per_1000_auctions, "has tried" in bold.note) == (None, True)


def test_with_under_an_hour_of_traffic_a_daily_budget_binds_only_by_the_auctions_so_far(world):
    campaign = world.campaign(target_roi=1, max_bid=25, seed=1)
    campaign.play(PAST.part(slice(2_000)))
    ample, tight = (forecast(campaign, daily_budget=budget) for budget in (100_000, 100))
    assert (ample.binding, ample.per_day) == ("roi", None)
    assert (tight.binding, tight.per_1000_auctions.spend, "so far" in tight.note) == (
        "daily_budget",
        50,
        True,
    )


def test_a_campaign_that_leaves_is_not_forecast_by_the_values_of_others(world):
    world.run(world.engine.admin.create_portfolio("left"))
    rich, poor = (
        world.campaign(target_roi=target, max_bid=25, seed=1, portfolio="left") for target in (0.5, 1.5)
    )
    rich.play(PAST.part(slice(3_000)))
    assert poor.ask("tiny", value=1e-310)["auction_id"] == "tiny"
    poor.change(portfolio=None)
    assert forecast(poor).per_1000_auctions is None
    market = FUTURE.part(slice(3_000))
    bids = poor.play(market)
    assert forecast(poor).per_1000_auctions.spend == pytest.approx(bids[market.wins(bids)].sum() / 3, rel=0.2)
