import csv

import numpy as np

from autobid.auction_log.market import Market
from autobid.backtest import backtest, output
from autobid.backtest.score import Score
from tests.support.processes import autobid


def test_what_makes_a_row_incomparable_is_said():
    log = {"value": [1, 1], "price": [0.4, 2], "bid": [0.5, 3]}
    result = backtest(log, target_roi=2, max_bid=0.5, policies=["staged"], feedback="bandit")
    assert next(row for row in output.score_rows(result) if row[0] == "your bids")[-2:] == [
        "(200.0%)",
        "under target",
    ]
    for words in "Only adaptive guards", "staged learns from competing bids", "1 bid over the max_bid of 0.5":
        assert words in " ".join(result.notes)


def test_a_narrow_miss_shows_in_the_roi():
    score = Score.of("", Market(np.array([1.99996]), np.ones(1), 1), np.ones(1), 2, 1)
    assert output.roi(score, 2) == "1.99996"


def test_the_outputs_for_one_auction_that_only_your_bid_wins(tmp_path, page):
    log, report, bids = (tmp_path / name for name in ("log.csv", "report.html", "bids.csv"))
    log.write_text("time,value,price,bid,id\n2030-03-04T01:00:00+01:00,1,4,5,a\n")
    done = autobid(
        "backtest", log, "--target-roi", 2, "--policy", "adaptive", "--report", report, "--bids", bids
    )
    summary, _, unused, times, *_ = done.stdout.splitlines()
    assert (summary[:10], unused) == ("1 auction;", "not used: 'id'")
    assert times.startswith("times: 2030-03-04 00:00:00+00:00 to ")
    assert next(csv.DictReader(bids.open()))["time"] == "2030-03-04T00:00:00Z"
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(report.as_uri())
    assert page.locator(".lead").inner_text() == (
        "At a target ROI of 2, adaptive would have won nothing. Your own bids win a value of 1 for 5, "
        "an ROI of 0.2, which misses the target. Bidding value / target wins nothing."
    )
    assert page.evaluate("document.documentElement.scrollWidth") == 390
