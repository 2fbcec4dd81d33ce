import json

import numpy as np
import pytest

from autobid.backtest import backtest
from tests.support.processes import autobid, free_port

LOG = {"value": np.full(3_000, 2.0), "price": np.random.default_rng(1).random(3_000)}


@pytest.mark.parametrize(("budget", "surplus"), [(None, 0.5), (187.5, 0.375)])
def test_against_uniform_prices_the_yardsticks_find_the_known_surplus(budget, surplus):
    scores = backtest(LOG, target_roi=2, goal="surplus", budget=budget).scores
    best = scores["hindsight optimum"]
    assert "staged" not in scores and best.spend <= (budget or np.inf)
    assert best.surplus / 3_000 == pytest.approx(surplus, rel=0.05)
    assert scores["value / target"].share_of_optimum == 0
    assert all(0.8 < scores[name].share_of_optimum <= 1 for name in ("best fixed shading", "tuned PID"))


def test_the_policy_nears_the_optimums_surplus():
    assert backtest(LOG, target_roi=2, goal="surplus").scores["adaptive"].share_of_optimum > 0.85


def test_a_published_policy_is_refused():
    with pytest.raises(ValueError, match="only adaptive aims at surplus; leave out staged"):
        backtest(LOG, target_roi=2, goal="surplus", policies=["adaptive", "staged"])


def test_the_table_and_the_report_speak_of_surplus(tmp_path):
    words = "backtest", "-", "--target-roi", 2, "--goal", "surplus", "--report", tmp_path / "report.html"
    printed = autobid(*words, stdin="value,price\n" + "4,1\n" * 20).stdout
    assert "goal surplus" in printed and "surplus" in printed.split("strategy")[1].splitlines()[0]
    assert "Surplus won at each target" in (tmp_path / "report.html").read_text()


def test_simulate_takes_the_goal_and_silence():
    words = "simulate", "--market", "long-tail", "--auctions", 600, "--feedback", "silent"
    printed = json.loads(autobid(*words, "--goal", "surplus", "--json").stdout)
    assert printed["goal"] == "surplus"
    assert printed["surplus"] == pytest.approx(printed["value"] - 2 * printed["spend"])
    assert "leave out --url" in autobid(*words, "--url", f"http://127.0.0.1:{free_port()}").stderr
