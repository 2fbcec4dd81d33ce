"""What the default policy learns. Seeded, so each figure is the same in every run."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from autobid.auction_log.market import Market
from autobid.backtest import baselines, synthetic
from autobid.backtest.rules import Rules
from autobid.engine.cache.model import FULL_BYTES
from autobid.store.layout import campaign_key
from tests.support.markets import score

SLOW_TO_LEARN = "long-tail", "site-prices"  # they have many curves, and a short campaign sees little of each


def adaptive(world, market, **settings):
    return world.campaign(
        **{"target_roi": 1, "max_bid": market.max_bid, "horizon": len(market), "seed": 1} | settings
    )


def chance(campaign, bid, value=None):
    curve = campaign.curve(value)
    return np.interp(bid, [point.bid for point in curve], [point.win_probability for point in curve])


@pytest.mark.parametrize(("feedback", "least"), [("full", 0.95), ("bandit", 0.89)])
@pytest.mark.parametrize("name", synthetic.MARKETS)
def test_a_short_campaign_nears_the_optimum_and_is_never_under_target(world, name, feedback, least):
    market = synthetic.market(name, 15_000, seed=3)
    campaign = adaptive(world, market)
    bids = campaign.play(market, feedback)
    result = score(market, bids)
    assert result.share_of_optimum >= least - 0.03 * (name in SLOW_TO_LEARN)
    assert result.lowest_slack == 0
    assert np.nanmax(bids) <= market.max_bid
    assert market.floor is None or not (bids < market.floor).any()
    assert campaign.state.expected_wins == pytest.approx(result.wins, rel=0.08)


@pytest.mark.parametrize(("unit", "max_bid"), [(1e-6, 25), (1e6, 25), (1, 25_000)])
def test_neither_the_unit_nor_a_wild_max_bid_matters(world, unit, max_bid):
    market = synthetic.market("lognormal", 8_000, seed=3)
    scaled = replace(
        market, value=market.value * unit, competing_bid=market.competing_bid * unit, max_bid=max_bid * unit
    )
    usual, other = (score(m, adaptive(world, m).play(m)).share_of_optimum for m in (market, scaled))
    assert other == pytest.approx(usual, abs=0.015)


def test_where_prices_follow_value_closely_it_keeps_up_with_bidding_value_over_target(world):
    rng = np.random.default_rng(3)
    value = rng.lognormal(0, 0.7, 30_000)
    market = Market(value, value * rng.lognormal(0, 0.12, len(value)), 50)
    plain = score(market, baselines.value_over_target(market, Rules(1, 50)))
    assert score(market, adaptive(world, market).play(market)).value >= 0.985 * plain.value


@pytest.mark.parametrize(("name", "least", "most"), [("uniform", 0.4, 0.96), ("round-prices", 0, 0.02)])
def test_from_win_and_loss_it_bids_the_fair_price_only_where_little_else_pays(world, name, least, most):
    shares = []
    for seed in range(3):  # a young model may believe in a gain that is not there
        market = synthetic.market(name, 8_000, seed)
        bids = adaptive(world, market).play(market, "bandit")
        shares.append(np.isclose(bids, market.value, rtol=2e-4)[4_000:].mean())
    assert least <= np.median(shares) <= most


TELLERS = {
    "prices": lambda won, price, luck: {"competing_bid": price},
    "win/loss": lambda won, price, luck: {},
    "prices on wins": lambda won, price, luck: {"competing_bid": price if won else None},
    "prices on losses": lambda won, price, luck: {"competing_bid": None if won else price},
    "prices now and then": lambda won, price, luck: {"competing_bid": price if luck < 0.3 else None},
    "wins alone": lambda won, price, luck: {"competing_bid": price} if won else None,
    "wins and some losses": lambda won, price, luck: {"competing_bid": price} if won or luck < 0.3 else None,
    "a third goes missing": lambda won, price, luck: {"competing_bid": price} if luck > 0.33 else None,
}


@pytest.mark.parametrize("teller", TELLERS)
def test_any_mix_of_feedback_gives_the_true_win_rate(world, teller):
    market, luck = synthetic.market("lognormal", 12_000, seed=3), np.random.default_rng(4).random(12_000)
    campaign = adaptive(world, market, feedback_timeout_s=1.5)
    for start in range(0, len(market), 100):
        rows, reports = range(start, start + 100), []
        answers = campaign.ask_many([{"auction_id": str(row), "value": market.value[row]} for row in rows])
        for row, answer in zip(rows, answers, strict=True):
            won = answer["bid"] is not None and bool(answer["bid"] >= market.price[row])
            if (told := TELLERS[teller](won, market.price[row], luck[row])) is not None:
                reports.append({"auction_id": str(row), "won": won} | told)
        campaign.report_many(reports)
        world.now += 1
    for bid in 1.5, 2.5:
        assert chance(campaign, bid, value=bid) == pytest.approx(norm.cdf(np.log(bid / 2.4) / 0.6), abs=0.04)


def test_feedback_that_is_later_than_the_history_is_long_still_teaches(world):
    market = synthetic.market("two-crowds", 135_000, seed=3)
    campaign = adaptive(world, market, campaign_id="late")  # the id decides which auctions are sampled
    campaign.play(market, delay=45_000)
    campaign.play(market.part(slice(1_100)), prefix="more")
    assert [chance(campaign, bid) for bid in (0.2, 1.5)] == pytest.approx([0, 0.35], abs=0.03)


def test_it_follows_a_market_that_moves(world):
    market = synthetic.market("lognormal", 14_000, seed=3)
    campaign = adaptive(world, market)
    campaign.play(market.part(slice(10_000)))
    assert chance(campaign, 2.4) == pytest.approx(0.5, abs=0.04)
    dearer = replace(market, competing_bid=2 * market.competing_bid)
    campaign.play(dearer.part(slice(10_000, None)), prefix="later")
    assert chance(campaign, 4.8) == pytest.approx(0.5, abs=0.05)


def test_where_ties_lose_it_bids_just_above_the_price(world):
    market = Market(np.full(3_000, 3.0), np.full(3_000, 2.0), 10, ties_win=False)
    bids = adaptive(world, market, budget=5_000).play(market)[-1_000:]
    assert 2 < np.nanmedian(bids) < 2.002


def test_a_new_worker_bids_from_what_the_others_learned(world):
    market = synthetic.market("sites", 6_000, seed=3)
    alone, relay = adaptive(world, market), adaptive(world, market)
    expected = alone.play(market)
    relay.play(market.part(slice(5_000)))
    np.testing.assert_array_equal(
        relay.on_another_worker().play(market.part(slice(5_000, None)), prefix="b"), expected[5_000:]
    )


@pytest.mark.parametrize(("names", "labels"), [(5, 3_000), (16, 10**9)])
def test_the_model_stays_under_two_megabytes_whatever_the_features(world, server, names, labels):
    campaign, rng = (
        world.campaign(target_roi=1, max_bid=25, retention_s=0.001, seed=1),
        np.random.default_rng(1),
    )
    sizes = []
    for batch in range(40):
        drawn = (labels ** rng.random((1_000, names))).astype(int)
        asks = [
            {"auction_id": f"{batch}-{n}", "value": 2, "features": dict(enumerate(row))}
            for n, row in enumerate(drawn.tolist())
        ]
        for ask in asks:
            ask["features"] = {f"{name:064}": label for name, label in ask["features"].items()}
        prices = np.exp(np.sin(drawn).sum(1) / 3 + rng.normal(0, 0.3, 1_000))
        outcomes = zip(campaign.ask_many(asks), prices.tolist(), strict=True)
        campaign.report_many(
            [{"auction_id": a["auction_id"], "won": (a["bid"] or 0) >= price} for a, price in outcomes]
        )
        world.now += 1
        assert campaign.state.pending == 0  # and the auctions are forgotten
        sizes.append(server.client.memory_usage(campaign_key(campaign.id), samples=0))
    assert 1_000_000 < max(sizes) < 2_000_000 - FULL_BYTES


def test_odd_auctions_never_make_a_refit_fail(world, caplog):
    rng = np.random.default_rng(5)
    amounts = [0, 1e-300, 1e-12, 1e-3, 1, 7, 1e9, 1e18]
    for max_bid, target_roi in (1, 1), (1e-9, 1e12), (1e12, 1e-12), (5, 2):
        for kinds in amounts, [0], [1e18], [1e-300]:
            value, price, floor = rng.choice(kinds, (3, 400)).astype(float)
            market = Market(value, price, max_bid, floor * (rng.random(400) < 0.3))
            for feedback in "full", "bandit":
                bids = adaptive(world, market, target_roi=target_roi).play(market, feedback, delay=40)
                assert not ((bids > max_bid) | (bids < market.floor)).any()
    assert not caplog.records


def test_from_win_or_loss_it_finds_a_step_above_all_its_bids(world):
    market = synthetic.market("two-point", 6_000, seed=1)
    bids = world.campaign(target_roi=1, max_bid=1, horizon=len(market), seed=1).play(market, "bandit")
    assert score(market, bids).share_of_optimum > 0.85
