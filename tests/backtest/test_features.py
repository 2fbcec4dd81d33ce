import csv
from dataclasses import replace

import numpy as np
import pytest

from autobid.auction_log.market import Feature
from autobid.backtest import backtest, synthetic
from autobid.backtest.hindsight import Hindsight
from tests.support.processes import autobid


def optimum(market, **changes):
    return Hindsight(replace(market, rivals=None, group=None, **changes), market.max_bid).optimum(1).value


def test_the_optimum_gains_from_features_and_nears_one_who_knows_the_market():
    market = synthetic.market("long-tail", 20_000, seed=1)
    truth = Hindsight(market, market.max_bid).optimum(1).value
    assert optimum(market, features={}) < 0.92 * truth < optimum(market) < 1.02 * truth


@pytest.mark.parametrize("rows_each", [1, 3])
def test_the_optimum_learns_no_price_by_heart_from_an_id(rows_each):
    market = synthetic.market("lognormal", 9_000, seed=1)
    ids = Feature(np.arange(9_000) // rows_each, list(map(str, range(9_000))))
    assert optimum(market, features={"id": ids}) == pytest.approx(optimum(market), rel=0.01)


def test_the_policy_wins_more_with_the_feature_that_a_note_suggests():
    market = synthetic.market("site-prices", 4_000, seed=1)
    log = {"value": market.value, "price": market.competing_bid, "slot": market.segment}
    plain, told = (backtest(log, target_roi=1, policies="adaptive", features=f) for f in (None, ["slot"]))
    assert plain.notes[0].endswith("pass features=['slot']")
    assert told.scores["adaptive"].value > 1.03 * plain.scores["adaptive"].value


def test_the_command_takes_its_own_advice_and_labels_stay_text_in_the_csv(tmp_path):
    log, bids = "value,price,=ad size\n" + "2,1,=1+1\n3,1,\n" * 3, tmp_path / "bids.csv"
    words = "backtest", "-", "--target-roi", 2, "--policy", "adaptive"
    assert "add --feature-column '=ad size'" in autobid(*words, stdin=log).stdout
    printed = autobid(*words, "--feature-column", "=ad size", "--bids", bids, stdin=log).stdout
    assert "features: '=ad size'" in printed and "look like features" not in printed
    assert [row["feature_=ad size"] for row in csv.DictReader(bids.open())] == ["'=1+1", ""] * 3
