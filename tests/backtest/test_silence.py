import numpy as np
import pytest

from autobid.backtest import backtest, scratch, synthetic
from autobid.engine import Engine

MARKET = synthetic.market("lognormal", 1_200, seed=1)
LOG = {"value": MARKET.value, "price": MARKET.competing_bid}


@pytest.mark.parametrize("caps", [{}, {"daily_budget": 1e6}])
def test_wins_alone_are_reported_late_but_in_time_and_losses_time_out(monkeypatch, caps):
    heard = []

    async def feedback(engine, reports, real=Engine.feedback):
        receipts, state = await real(engine, reports), await engine.views.state("backtest")
        heard.extend((report, receipt, state) for report, receipt in zip(reports, receipts, strict=True))
        return receipts

    monkeypatch.setattr(Engine, "feedback", feedback)
    time = 1.9e9 + np.cumsum(np.where(np.arange(1_200) % 170, 1, 40_000))  # bursts and lulls
    result = backtest(
        LOG | {"time": time},
        target_roi=1,
        policies="adaptive",
        feedback="silent",
        delay=40,
        timeout=41,
        **caps,
    )
    assert len(heard) == result.scores["adaptive"].wins > 20
    told = {(report["won"], report["competing_bid"], receipt["status"]) for report, receipt, _ in heard}
    assert told == {(True, None, "settled")}
    lateness = [state.auctions - int(report["auction_id"]) for report, _, state in heard]
    assert max(lateness) <= 40 and np.median(lateness) > 30
    assert heard[-1][2].timeouts > 0 and max(state.pending for *_, state in heard) <= (170 if caps else 51)


def test_the_usual_timeout_outlasts_the_delay():
    assert [scratch.usual_timeout(MARKET, delay) for delay in (10, 100)] == [40, 200]


@pytest.mark.parametrize(
    ("feedback", "cause"), [("silent", "must be over the delay"), ("full", "only silent")]
)
def test_a_timeout_that_cannot_work_is_refused(feedback, cause):
    with pytest.raises(ValueError, match=f"timeout: {cause}"):
        backtest(LOG, target_roi=1, feedback=feedback, timeout=100)


def test_fair_prices_are_bid_until_enough_outcomes_are_known():
    """Early wins alone say nothing of prices, as the bids beside them may yet be reported."""
    market = synthetic.market("lognormal", 1_500, seed=1)
    log = {"value": market.value, "price": market.competing_bid}
    result = backtest(log, target_roi=2, policies="adaptive", feedback="silent", delay=400)
    is_fair = np.isclose(result.scores["adaptive"].bids, market.value / 2, rtol=1e-4)
    assert is_fair[:800].mean() > 0.95 and is_fair[-300:].mean() < 0.5
