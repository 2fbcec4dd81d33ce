import asyncio
import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from autobid.auction_log.market import Market
from autobid.backtest import backtest, synthetic
from autobid.backtest.baselines import best_fixed_shading
from autobid.backtest.hindsight import Hindsight
from autobid.backtest.replay import config_for, replay
from autobid.backtest.rules import Rules
from autobid.cli.remote import engine_at
from tests.support.campaigns import HttpCampaign
from tests.support.markets import score
from tests.support.processes import autobid

SAMPLE = Path(__file__).parents[2] / "examples/auctions.csv"


@pytest.mark.parametrize(
    ("policy", "feedback"), [("adaptive", "bandit"), ("adaptive", "full"), ("staged", "full")]
)
def test_a_backtest_gives_the_bids_that_the_service_gives(service, policy, feedback):
    market = synthetic.market("sites", 4_000, seed=1)
    log = {
        "value": market.value,
        "price": market.competing_bid,
        "site": np.array(market.segment_names)[market.segment],
    }

    async def over_http():
        async with engine_at(service.url) as remote:
            await remote.create(policy + feedback, config_for(market, policy=policy, target_roi=1, seed=5))
            return await replay(remote, policy + feedback, market, feedback, delay=50)

    result = backtest(log, target_roi=1, max_bid=30, policies=[policy], feedback=feedback, delay=50, seed=5)
    np.testing.assert_array_equal(result.scores[policy].bids, asyncio.run(over_http()))


def test_the_function_takes_a_frame_inside_a_running_loop_as_in_a_notebook():
    frame = pd.DataFrame({"ctr": [0.02, 0.04, 0.01], "price": [0.5, 3, 0.25], "bid": [1, 1, np.nan]})

    async def cell():
        return backtest(frame, target_roi=2, columns={"value": "ctr"}, value_scale=100)

    table = pd.DataFrame(asyncio.run(cell()).table()).set_index("name")
    assert table.loc["your bids", ["value", "spend", "wins"]].tolist() == [2, 1, 1]
    assert table.loc["value / target", ["value", "spend", "roi"]].tolist() == [3, 1.5, 2]
    with pytest.raises(ValueError, match="target_roi"):
        backtest(frame, target_roi=-1)


def test_every_strategy_but_your_own_keeps_the_budgets():
    frame = pd.read_csv(SAMPLE, parse_dates=["time"])
    result = backtest(frame, target_roi=2, budget=500, daily_budget=200, timezone="Asia/Tokyo")
    day = frame.time.dt.tz_convert("Asia/Tokyo").dt.day
    for name, made in result.scores.items():
        daily = pd.Series(np.where(made.won, made.bids, 0)).groupby(day).sum()
        assert (daily.max() <= 200 + 1e-9 and 380 < made.spend <= 500 + 1e-9) == (name != "your bids"), name


def test_the_optimum_is_credited_only_with_what_its_bids_win():
    rng = np.random.default_rng(1)
    value = rng.lognormal(0, 0.7, 1_500)  # one band, within which prices rise with value
    market = Market(value, value * rng.lognormal(0.2, 0.2, len(value)), 50)
    best = Hindsight(market, 50).optimum(1)
    won = best.bids >= market.competing_bid
    assert (best.value, best.spend) == pytest.approx((value[won].sum(), best.bids[won].sum()))
    assert best.value >= best.spend


@pytest.mark.parametrize("spread", [0, 0.03, 0.3])
def test_where_prices_follow_value_the_optimum_beats_every_fixed_multiple(spread):
    rng = np.random.default_rng(1)
    value = rng.lognormal(0, 0.7, 3_000)
    market, rules = Market(value, 0.45 * value * rng.lognormal(0, spread, len(value)), 50), Rules(2, 50)
    best = Hindsight(market, 50).optimum(2)
    assert best.value >= 2 * best.spend
    assert best.value >= 0.999 * value[market.wins(best_fixed_shading(market, rules))].sum()


@pytest.mark.parametrize("caps", [{}, {"budget": 150}, {"daily_budget": 60}])
def test_the_optimum_keeps_the_caps_and_no_baseline_that_keeps_the_target_beats_it(caps):
    rng = np.random.default_rng(2)
    value, day = rng.lognormal(0, 0.7, 900), np.arange(900) // 300
    price = 0.3 * (1 + day) * value * rng.lognormal(0, 0.05, 900)
    log = {"value": value, "price": price, "time": 1.9e9 + 86_400 * day}
    scores = backtest(log, target_roi=2, policies=["adaptive"], delay=10, **caps).scores
    best = scores["hindsight optimum"]
    daily = np.bincount(day, np.where(best.won, best.bids, 0))
    assert best.keeps_target and daily.sum() <= caps.get("budget", np.inf) + 1e-9
    assert daily.max() <= caps.get("daily_budget", np.inf) + 1e-9
    for name in "value / target", "best fixed shading", "tuned PID":
        assert scores[name].share_of_optimum <= 1 or not scores[name].keeps_target, name


def test_the_command_reads_standard_input_and_prints_json():
    done = autobid(
        "backtest", "-", "--target-roi", 2, "--policy", "adaptive", "--json", stdin=SAMPLE.read_text()
    )
    printed = json.loads(done.stdout)
    results = {row["name"]: row for row in printed["results"]}
    assert (printed["auctions"], printed["settings"]["max_bid"]) == (6_000, 13)
    assert results["adaptive"]["share_of_optimum"] > results["value / target"]["share_of_optimum"] + 0.1
    assert (results["adaptive"]["lowest_slack"], results["hindsight optimum"]["share_of_optimum"]) == (0, 1)


def test_text_from_the_log_stays_text_in_the_report_and_the_csv(tmp_path, page):
    log, report, bids = tmp_path / "<b>log.csv", tmp_path / "report.html", tmp_path / "bids.csv"
    markup, formula = "<img src=x onerror=alert(1)>", "=1+1"
    log.write_text(
        SAMPLE.read_text()[:20_000].rpartition("\n")[0].replace("news", markup).replace("games", formula)
    )
    assert autobid("backtest", log, "--target-roi", 2, "--report", report, "--bids", bids).returncode == 0
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(report.as_uri())
    assert page.locator("h1").inner_text() == "Backtest of <b>log.csv"
    assert (page.get_by_role("cell", name=markup).count(), page.locator("svg").count(), len(requested)) == (
        1,
        5,
        1,
    )
    assert {row["segment"] for row in csv.DictReader(bids.open())} == {markup, "'=1+1", "video"}


def test_the_log_is_never_overwritten(tmp_path):
    (log := tmp_path / "log.csv").write_text("value,price\n1,2\n")
    assert autobid("backtest", log, "--target-roi", 2, "--bids", log).returncode == 1
    assert log.read_text() == "value,price\n1,2\n"


def test_a_warm_start_books_nothing_and_bids_well_from_the_first_auction(world):
    market = synthetic.market("round-prices", 3_100, seed=1)
    cold, warm = (world.campaign(target_roi=1, max_bid=12, seed=1) for _ in range(2))
    for start in range(100, 3_100, 1_000):
        world.run(
            world.engine.admin.warm_start(warm.id, market.part(slice(start, start + 1_000)).examples(1_000))
        )
    assert (warm.state.auctions, warm.state.spend, warm.state.reports) == (0, 0, 0)
    first = market.part(slice(100))
    warm_bids, cold_bids = warm.on_another_worker().play(first), cold.play(first)
    assert np.isin(warm_bids, [0.25, 0.8, 1.5, 3]).mean() > 0.9
    assert score(first, warm_bids).roi > 1.5 > score(first, cold_bids).roi  # it earns slack at once


def test_a_warm_start_from_the_command_line(service, http):
    campaign = HttpCampaign(http, target_roi=2, max_bid=13)
    assert (
        "6,000 of 6,000"
        in autobid("campaign", "warm-start", campaign.id, SAMPLE, "--url", service.url).stdout
    )
    curve = http.get(f"{campaign.path}/landscape?segment=news").json()["curve"]
    assert np.interp(1.6, *np.array([(p["bid"], p["win_probability"]) for p in curve]).T) == pytest.approx(
        0.5, abs=0.04
    )
    assert campaign.figures("auctions", "spend") == [0, 0]


def test_serving_loads_nothing_of_the_backtest():
    code = "import sys, autobid.cli.server, autobid.api.app; print(*sys.modules)"
    loaded = set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split())
    assert "fastapi" in loaded and not loaded & {
        "autobid.backtest",
        "pyarrow",
        "pandas",
        "scipy",
        "charset_normalizer",
    }
