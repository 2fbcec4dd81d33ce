import uuid
from dataclasses import replace

import numpy as np
import pytest

from autobid.backtest import synthetic

ROUND = 100


@pytest.fixture
def member(world):
    portfolio = uuid.uuid4().hex
    world.run(world.engine.admin.create_portfolio(portfolio))
    usual = {"target_roi": 1, "max_bid": 25, "seed": 1, "portfolio": portfolio}
    return lambda **settings: world.campaign(**usual | settings)


def worth(market, times):
    return replace(market, value=market.value * times)


def test_a_new_campaign_bids_well_from_its_first_auction_whatever_its_target_and_goal(world, member):
    market = synthetic.market("sites", 9_000, seed=2)
    old = member(horizon=9_000)
    old.play(market.part(slice(8_000)))
    few, terms = worth(market.part(slice(8_000, None)), 3), {"target_roi": 3, "horizon": 1_000}
    campaigns = member(**terms), world.campaign(max_bid=25, seed=1, **terms)
    new, alone = (few.value[few.wins(campaign.play(few))].sum() for campaign in campaigns)
    assert new > 1.02 * alone
    rest = market.part(slice(8_000, None))
    assert new > 0.8 * few.value[rest.wins(old.play(rest, prefix="rest-"))].sum()  # which has slack to spend
    bids = member(target_roi=3, goal="surplus").play(few.part(slice(100)))
    assert np.nanmax(bids / few.value[:100]) <= 1 / 3
    assert np.nanmean(bids / few.value[:100]) < 0.9 / 3


def test_campaigns_with_unlike_values_each_pace_their_own_budget(world, member):
    market = synthetic.market("lognormal", 12_000, seed=2)
    member().play(market.part(slice(4_000)))
    for rows, times in (slice(4_000, 8_000), 20), (slice(8_000, None), 0.7):
        own = worth(market.part(rows), times)
        bids = member(budget=300, horizon=len(own)).play(own)
        alone = world.campaign(target_roi=1, max_bid=25, seed=1, budget=300, horizon=len(own)).play(own)
        assert own.value[own.wins(bids)].sum() > 0.97 * own.value[own.wins(alone)].sum()
        assert bids[:2_000][own.wins(bids)[:2_000]].sum() == pytest.approx(150, rel=0.35)


def test_a_daily_budget_is_paced_by_the_campaigns_own_share_of_the_traffic(world, member):
    market, large, small, spend = (
        synthetic.market("lognormal", 14_400, seed=2),
        member(),
        member(daily_budget=100),
        [],
    )
    for start in range(0, len(market), ROUND):
        large.play(market.part(slice(start, start + 90)), prefix=f"{start}-")
        own = market.part(slice(start + 90, start + ROUND))
        bids = small.play(own, prefix=f"{start}-")
        spend.append(bids[own.wins(bids)].sum())
        world.now += 600
    assert 94 < sum(spend) <= 100
    assert sum(spend[:72]) == pytest.approx(50, rel=0.3)


def test_a_choice_beats_the_highest_value_and_each_campaign_keeps_its_target_and_its_pace(world, member):
    market, rng = synthetic.market("lognormal", 12_000, seed=2), np.random.default_rng(2)
    values = market.value[:, None] * rng.lognormal(0, 0.5, (len(market), 3)) * [0.5, 1, 1.5]
    terms = {"horizon": len(market)}
    campaigns = [member(**terms), member(**terms, target_roi=2), member(**terms, budget=800)]
    ids, halfway = [campaign.id for campaign in campaigns], None
    for start in range(0, len(market), ROUND):
        choices = [
            {
                "candidates": [
                    {"campaign_id": name, "value": value} for name, value in zip(ids, row, strict=True)
                ]
            }
            for row in values[start : start + ROUND].tolist()
        ]
        reports = [
            {name: chosen[name] for name in ("campaign_id", "auction_id")}
            | {"won": chosen["bid"] >= price, "competing_bid": price}
            for chosen, price in zip(
                world.run(world.engine.choose(choices)),
                market.price[start : start + ROUND].tolist(),
                strict=True,
            )
            if chosen["campaign_id"]
        ]
        world.run(world.engine.feedback(reports))
        halfway = campaigns[2].state.spend if start == len(market) // 2 else halfway
    states = [campaign.state for campaign in campaigns]
    assert all(state.roi_slack >= 0 for state in states)
    assert (halfway, states[2].spend) == (pytest.approx(400, rel=0.15), pytest.approx(790, abs=10))
    assert sum(state.auctions for state in states) <= len(market) + sum(
        sum(s.no_bids.values()) for s in states
    )

    fair, left, plain = values / [1, 2, 1], 800, 0
    for row, price in zip(fair, market.price, strict=True):
        best = row[: 3 if left > row[2] else 2].argmax()
        plain, left = (
            plain + row[best] * (row[best] >= price),
            left - row[2] * (best == 2 and row[2] >= price),
        )
    assert sum(state.value / state.config.target_roi for state in states) > 1.3 * plain
