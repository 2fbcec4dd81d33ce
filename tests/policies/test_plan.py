"""Daily budgets through launches, pauses and quiet hours, and what the state says of them."""

import numpy as np
import pytest

from autobid.backtest import backtest
from tests.support.campaigns import fixed_price

STEP_S, STEPS_AN_HOUR, BUDGET = 900, 4, 250
TERMS = {"target_roi": 1, "max_bid": 50, "daily_budget": BUDGET}


class Traffic:
    """Auctions are worth 10 and cost about 2, so the budget binds."""

    def __init__(self, world):
        self.world, self.rng, self.count = world, np.random.default_rng(1), 0

    def send(self, campaign, auctions, reports_losses=True):
        names = [str(number) for number in range(self.count, self.count + auctions)]
        self.count += auctions
        answers = campaign.ask_many([{"auction_id": name, "value": 10} for name in names])
        prices = self.rng.lognormal(0.7, 0.5, auctions).tolist()
        reports = [
            {"auction_id": name, "won": (answer["bid"] or 0) >= price, "competing_bid": price}
            for name, answer, price in zip(names, answers, prices, strict=True)
        ]
        campaign.report_many([report for report in reports if reports_losses or report["won"]])

    def hours(self, hours, *senders, **how):
        """Each sender is a campaign and its auctions in a step. Return the first one's spend."""
        before = senders[0][0].state.spend
        for _ in range(hours * STEPS_AN_HOUR):
            for campaign, auctions in senders:
                self.send(campaign, auctions, **how)
            self.world.now += STEP_S
        return senders[0][0].state.spend - before


@pytest.fixture
def traffic(world):
    return Traffic(world)


def test_trial_auctions_before_a_launch_are_no_rhythm(world, traffic):
    campaign = world.campaign(**TERMS, seed=1)
    traffic.hours(1, (campaign, 5))
    world.set_time("2030-06-03T00:00:00Z")
    assert traffic.hours(2, (campaign, 30)) < 0.2 * BUDGET


def test_hours_in_which_it_was_always_paused_are_not_counted_on(world, traffic):
    campaign, spent = world.campaign(**TERMS, seed=1), []
    for _ in range(3):
        campaign.change(paused=False)
        spent.append(traffic.hours(14, (campaign, 30)))
        campaign.change(paused=True)
        traffic.hours(10, (campaign, 30))
    assert min(spent[1:]) > 0.95 * BUDGET


def test_a_member_follows_its_own_rhythm(world, traffic):
    world.run(world.engine.admin.create_portfolio("countries"))
    local = world.campaign(**TERMS, portfolio="countries", seed=1)
    other = world.campaign(target_roi=1, max_bid=50, portfolio="countries", seed=1)
    for _ in range(2):
        quiet = traffic.hours(8, (local, 4), (other, 60))
        busy = traffic.hours(16, (local, 40), (other, 24))
    assert (quiet < 0.12 * BUDGET, quiet + busy > 0.95 * BUDGET) == (True, True)


def test_a_total_budget_is_spread_over_the_open_hours_before_its_end(world, traffic):
    mornings = [{"from": "00:00", "to": "06:00"}]
    campaign = world.campaign(
        target_roi=1, max_bid=50, budget=300, ends_at="2030-06-04T00:00:00Z", schedule=mornings, seed=1
    )
    assert [traffic.hours(24, (campaign, 40)) for _ in range(3)] == pytest.approx([100] * 3, abs=30)
    assert campaign.state.spend > 290


def test_the_state_has_the_plan_so_far_also_when_traffic_stops(world, traffic):
    campaign = world.campaign(**TERMS, seed=1)
    traffic.hours(6, (campaign, 30))
    state = campaign.state
    assert (state.planned_today, state.spend_today) == pytest.approx((BUDGET / 4, BUDGET / 4), rel=0.25)
    world.now += 12 * 3_600
    assert campaign.state.planned_today > 1.8 * state.planned_today
    campaign.change(paused=True)
    assert campaign.state.planned_today is None


def test_holds_that_fill_the_budget_are_named_and_a_shorter_timeout_spends_more(world, traffic):
    slow, quick = (world.campaign(**TERMS, feedback_timeout_s=seconds, seed=1) for seconds in (10_800, 900))
    traffic.hours(20, (slow, 100), (quick, 100), reports_losses=False)
    assert (slow.state.binding, slow.state.spend < quick.state.spend) == ("holds", True)


def test_a_backtest_keeps_to_the_schedule_and_the_cap_in_every_strategy():
    rng, times = np.random.default_rng(1), 1_893_974_400 + np.arange(0, 2 * 86_400, 60)
    users = rng.integers(1, 40, len(times))
    log = {
        "value": np.full(len(times), 10),
        "price": rng.lognormal(0.7, 0.5, len(times)),
        "time": times,
        "user": users,
    }
    result = backtest(
        log,
        **TERMS,
        policies=["adaptive"],
        delay=10,
        schedule=[{"from": "08:00", "to": "16:00"}],
        frequency_cap={"wins": 1, "window_s": 7_200},
    )
    assert "even pacing" in result.scores
    for name, score in result.scores.items():
        assert set(times[score.won] % 86_400 // 3_600) <= set(range(8, 16))
        gaps = np.concatenate([np.diff(times[score.won & (users == user)]) for user in range(40)])
        assert (gaps.min() >= 7_200) == (name != "hindsight optimum")
    with pytest.raises(ValueError, match="no column looks like the user"):
        backtest(
            {name: log[name] for name in ("value", "price", "time")},
            **TERMS,
            frequency_cap={"wins": 1, "window_s": 60},
        )


@pytest.mark.parametrize("budget", ["budget", "daily_budget"])
def test_a_budget_with_no_room_for_a_usual_bid_is_what_binds(world, budget):
    campaign = world.campaign(**fixed_price(**{budget: 1.5}))
    campaign.ask("a")
    assert campaign.state.binding == "holds"
    campaign.report_many([{"auction_id": "a", "won": True}])
    assert campaign.state.binding == budget
    campaign.change(**{budget: 10})
    assert campaign.state.binding == "roi"
