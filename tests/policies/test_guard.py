from fractions import Fraction

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from autobid.backtest import synthetic
from autobid.policies.adaptive import Adaptive
from autobid.policies.base import Plan, Proposal
from tests.support.campaigns import Campaign

cents = st.integers(0, 900).map(lambda n: n / 100)
asks = st.tuples(st.just("bid"), st.integers(0, 1), cents, cents, cents)
reports = st.tuples(st.just("report"), st.integers(0, 1), st.integers(0, 50), st.booleans(), cents)


def exact(amount):
    return Fraction(repr(amount))


def check_every_moment(world, workers, steps, target, budget, daily_budget, before_bid=lambda *bids: None):
    """At each step, the worst that the open bids could do must keep the target and the budgets."""
    campaign = world.campaign(target_roi=target, max_bid=9, budget=budget, daily_budget=daily_budget)
    callers, open_bids, slack, spend = [Campaign(world, worker, campaign.id) for worker in workers], [], 0, 0
    for number, (kind, worker, first, second, third) in enumerate(steps):
        if kind == "bid":
            before_bid(second, third)
            if (bid := callers[worker].bid(str(number), first)) is not None:
                open_bids.append((str(number), exact(first), exact(bid)))
        elif open_bids:
            auction_id, value, bid = open_bids.pop(first % len(open_bids))
            callers[worker].feedback(auction_id, second, competing_bid=third)
            slack, spend = slack + second * (value - exact(target) * bid), spend + second * bid
        assert slack + sum(min(value - exact(target) * bid, 0) for _, value, bid in open_bids) >= 0
        assert spend + sum(bid for *_, bid in open_bids) <= min(budget, daily_budget)


terms = st.tuples(st.sampled_from([0.3, 1, 2.5]), st.sampled_from([1e6, 7, 40]), st.sampled_from([1e6, 11]))


def test_no_proposal_however_reckless_gets_past_the_ledger(world, monkeypatch):
    workers, proposed = (world.engine, world.new_worker()), []
    monkeypatch.setattr(Adaptive, "plans", lambda _: [Plan([proposed[-1]], 1)])

    @settings(max_examples=120)
    @given(st.lists(asks | reports, min_size=20, max_size=60), terms)
    def check(steps, limits):
        check_every_moment(
            world, workers, steps, *limits, lambda bid, other: proposed.append(Proposal(bid, 1, other, 1))
        )

    check()


def test_no_sequence_of_bids_and_reports_breaks_the_target_or_a_budget(world):
    workers = world.engine, world.new_worker()

    @settings(max_examples=30)
    @given(st.lists(asks | reports, min_size=100, max_size=200), terms)
    def check(steps, limits):
        check_every_moment(world, workers, steps, *limits)

    check()


def test_a_campaign_in_debt_after_late_wins_keeps_bidding_and_recovers(world):
    market = synthetic.market("two-crowds", 3_000, seed=1)
    campaign, risky = world.campaign(target_roi=1, max_bid=8, seed=1), []
    campaign.play(market)
    for batch in range(8):
        answers = campaign.ask_many([{"auction_id": f"{batch}-{n}", "value": 3} for n in range(100)])
        risky += [answer["auction_id"] for answer in answers if (answer["bid"] or 0) > 3]
        world.now += 61
    campaign.report_many([{"auction_id": auction_id, "won": True} for auction_id in risky])
    assert campaign.state.roi_slack < 0
    campaign.play(market, prefix="after")
    assert campaign.state.roi_slack > 0


def test_a_raised_target_holds_for_what_is_bid_from_then_on(world):
    market = synthetic.market("lognormal", 4_000, seed=1)
    campaign = world.campaign(target_roi=1, max_bid=25, seed=1)
    campaign.play(market)
    spare = campaign.state.roi_slack
    campaign.change(target_roi=2)
    bids = campaign.play(market, prefix="after")
    won = market.wins(bids)
    assert won.sum() > 200
    assert spare + np.cumsum(market.value[won] - 2 * bids[won]).min() >= 0
