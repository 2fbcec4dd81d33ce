import asyncio

import pytest

from autobid.schema.campaign import CampaignConfig
from autobid.schema.errors import Conflict, InvalidRequest, UnknownAuction, UnknownCampaign
from autobid.store.layout import campaign_key
from tests.support.campaigns import fixed_price


@pytest.fixture
def campaign(world):
    return world.campaign(**fixed_price())


def test_a_bid_takes_a_hold_and_a_win_turns_it_into_spend(campaign):
    assert campaign.bid("a", value=3) == 1
    assert (campaign.state.pending, campaign.state.reserved, campaign.state.roi) == (1, 1, None)
    assert campaign.feedback("a", won=True, price=0.75) == "settled"
    state = campaign.state
    assert (state.pending, state.reserved, state.spend, state.roi, state.roi_slack) == (0, 0, 0.75, 4, 2.25)


def test_a_repeated_auction_gets_its_first_answer_whatever_changed(campaign):
    first = campaign.ask("a")
    campaign.change(paused=True)
    assert campaign.ask("a") == first
    with pytest.raises(Conflict, match="value"):
        campaign.ask("a", value=2.5)
    assert (campaign.state.auctions, campaign.state.reserved) == (1, 1)


def test_repeats_inside_one_batch_count_once(campaign):
    answers = campaign.ask_many([{"auction_id": "a", "value": 2}] * 3)
    receipts = campaign.report_many([{"auction_id": "a", "won": True}] * 3)
    assert [answer["bid"] for answer in answers] == [1, 1, 1]
    assert [receipt["status"] for receipt in receipts] == ["settled", "duplicate", "duplicate"]
    assert (campaign.state.auctions, campaign.state.spend) == (1, 1)


def test_one_win_reported_to_three_workers_at_once_is_booked_once(world, campaign):
    campaign.bid("a")
    workers = [world.new_worker() for _ in range(3)]

    async def together():
        report = {"campaign_id": campaign.id, "auction_id": "a", "won": True}
        return await asyncio.gather(*(worker.feedback([report]) for worker in workers))

    assert sorted(receipt["status"] for (receipt,) in world.run(together())) == [
        "duplicate",
        "duplicate",
        "settled",
    ]
    assert campaign.state.spend == 1


def test_holds_are_freed_in_a_campaign_that_gets_no_further_calls(world, campaign):
    for batch in range(3):
        campaign.ask_many([{"auction_id": f"{batch}-{n}", "value": 2} for n in range(1000)])
    world.now += 59.9
    assert campaign.state.pending == 3000
    world.now += 0.1
    state = campaign.state
    assert (state.pending, state.reserved, state.timeouts) == (0, 0, 3000)


def test_a_win_after_the_timeout_is_booked_even_past_the_budget(world):
    campaign = world.campaign(**fixed_price(budget=1))
    campaign.bid("a")
    assert campaign.ask("b")["reason"] == "budget_exhausted"
    world.now += 61
    assert campaign.bid("c") == 1
    assert [campaign.feedback(auction, won=True) for auction in "ca"] == ["settled", "late"]
    assert (campaign.state.spend, campaign.state.late_wins, campaign.state.budget_left) == (2, 1, 0)


def test_a_win_after_a_loss_is_late_and_a_loss_after_a_win_is_ignored(campaign):
    campaign.bid("a")
    assert [campaign.feedback("a", won) for won in (False, False, True, False)] == [
        *("settled", "duplicate", "late", "duplicate")
    ]
    assert campaign.state.spend == 1


def test_a_price_above_the_bid_is_refused_and_the_hold_stays(campaign):
    campaign.bid("a")
    with pytest.raises(InvalidRequest, match="price"):
        campaign.feedback("a", won=True, price=1000)
    assert (campaign.state.spend, campaign.state.pending) == (0, 1)


def test_an_auction_without_a_bid_takes_a_loss_but_no_win(campaign):
    assert campaign.ask("a", floor=5)["reason"] == "below_floor"
    with pytest.raises(Conflict, match="won"):
        campaign.feedback("a", won=True)
    assert campaign.feedback("a", won=False, competing_bid=6) == "settled"


def test_an_auction_is_forgotten_after_its_retention(world, server, campaign):
    campaign.ask_many([{"auction_id": str(n), "value": 2} for n in range(640)])
    world.now += 899
    assert campaign.feedback("0", won=True) == "late"
    world.now += 1
    assert campaign.state.spend == 1
    with pytest.raises(UnknownAuction):
        campaign.feedback("1", won=True)
    fields = server.client.hkeys(campaign_key(campaign.id))
    assert len([field for field in fields if not field.startswith(b"seen")]) < 12


def test_a_retention_shorter_than_the_timeout_never_drops_an_open_bid(world):
    campaign = world.campaign(**fixed_price(retention_s=1))
    campaign.bid("a")
    world.now += 30
    assert campaign.feedback("a", won=True) == "settled"


def test_slack_uses_the_target_that_held_at_the_bid(campaign):
    campaign.bid("a", value=5)
    campaign.change(target_roi=3)
    campaign.bid("b", value=5)
    campaign.feedback("a", won=True)
    campaign.feedback("b", won=True)
    assert campaign.state.roi_slack == (5 - 1) + (5 - 3)


def test_dates_and_the_pause_stop_bids_on_every_worker(world):
    campaign = world.campaign(**fixed_price(starts_at="2030-06-02T00:00:00Z", ends_at="2030-06-03T00:00:00Z"))
    other = campaign.on_another_worker()
    assert other.ask("early")["reason"] == "not_running"
    world.set_time("2030-06-02T00:00:00Z")
    assert other.bid("first") == 1
    campaign.change(paused=True)
    assert other.ask("paused")["reason"] == "paused"
    campaign.change(paused=False)
    world.set_time("2030-06-03T00:00:00Z")
    assert other.ask("late")["reason"] == "not_running"


def test_nothing_survives_when_a_cached_campaign_is_deleted_and_created_again(world, campaign):
    other = campaign.on_another_worker()
    other.bid("old")
    world.run(world.engine.admin.delete(campaign.id))
    world.run(world.engine.admin.create(campaign.id, CampaignConfig(**fixed_price(0.5))))
    with pytest.raises(UnknownAuction):
        other.feedback("old", won=True)
    assert other.bid("new") == 0.5
    assert (campaign.state.auctions, campaign.state.spend) == (1, 0)
    world.run(world.engine.admin.delete(campaign.id))
    with pytest.raises(UnknownCampaign):
        other.bid("newer")


@pytest.mark.parametrize(
    ("midnight", "next_midnight"),
    [("2030-03-10T05:00:00Z", "2030-03-11T04:00:00Z"), ("2030-11-03T04:00:00Z", "2030-11-04T05:00:00Z")],
    ids=["23 hours", "25 hours"],
)
def test_the_day_turns_at_local_midnight(world, midnight, next_midnight):
    world.set_time(midnight)
    campaign = world.campaign(**fixed_price(daily_budget=1, timezone="America/New_York"))
    campaign.bid("a")
    campaign.feedback("a", won=True)
    world.set_time(next_midnight)
    world.now -= 0.001
    assert campaign.ask("b")["reason"] == "budget_exhausted"
    world.set_time(next_midnight)
    assert campaign.bid("c") == 1


def test_a_win_after_midnight_is_charged_to_the_day_that_held_it(world):
    world.set_time("2030-06-01T23:59:50Z")
    campaign = world.campaign(**fixed_price(daily_budget=2))
    campaign.bid("evening")
    world.now += 20
    campaign.bid("morning")
    campaign.feedback("evening", won=True)
    state = campaign.state
    assert (state.spend_yesterday, state.spend_today, state.daily_budget_left) == (1, 0, 1)
    assert campaign.bid("noon") == 1
