"""The books of conversions. Bounds that meet pin the factor, so nothing here depends on its estimate."""

from decimal import Decimal

import pytest

from autobid.schema.changes import CampaignChange
from autobid.schema.errors import Conflict, UnknownCampaign
from autobid.store.layout import campaign_key
from autobid.store.ledger import conversions
from autobid.store.ledger.campaigns import Campaigns
from tests.support.campaigns import fixed_price

WINDOW = 4_800
TAKING = fixed_price(conversions={"window_s": WINDOW})


def pinned(factor):
    return {"window_s": WINDOW, "min_factor": factor, "max_factor": factor}


def convert(campaign, *ids, value=3.0, **more):
    items = [{"campaign_id": campaign.id, "conversion_id": one, "value": value} | more for one in ids]
    return [receipt["status"] for receipt in campaign.world.run(campaign.engine.convert(items))]


def win(campaign, *ids, value=2.0):
    campaign.ask_many([{"auction_id": one, "value": value} for one in ids])
    receipts = campaign.report_many([{"auction_id": one, "won": True} for one in ids])
    assert {receipt["status"] for receipt in receipts} == {"settled"}


def figures(campaign, *names):
    state = campaign.state
    return [getattr(state, name) for name in names]


def test_a_repeat_counts_once_in_a_batch_on_another_worker_and_with_another_value(world):
    campaign = world.campaign(**TAKING)
    assert convert(campaign, "a", "b", "a") == ["counted", "counted", "duplicate"]
    assert convert(campaign.on_another_worker(), "b", "c", value=5) == ["duplicate", "counted"]
    assert figures(campaign, "conversions", "converted_value", "real_roi") == [3, 11, None]


def test_a_conversion_outlives_its_auction_and_may_share_its_id(world):
    campaign, bought = world.campaign(**TAKING), world.now
    win(campaign, "a")
    assert convert(campaign, "a", auction_time=bought) == ["counted"]
    assert campaign.feedback("a", True) == "duplicate"
    world.now += WINDOW - 1
    assert campaign.state.pending == 0
    assert campaign.report_many([{"auction_id": "a", "won": True}])[0].code == "unknown_auction"
    assert convert(campaign, "a", "b", auction_time=bought) == ["duplicate", "counted"]
    assert figures(campaign, "conversions", "real_roi", "predicted_roi") == [2, 6, 2]


@pytest.mark.parametrize(
    ("ahead", "status"),
    [(-WINDOW - 0.01, "outside_window"), (-WINDOW, "counted"), (60, "counted"), (60.01, "in_future")],
)
def test_the_window_has_sharp_edges_and_allows_for_a_fast_clock(world, ahead, status):
    campaign = world.campaign(**TAKING)
    win(campaign, "a")
    assert convert(campaign, "order", auction_time=world.now + ahead) == [status]
    assert campaign.state.conversions == (status == "counted")
    assert convert(campaign, "order") == ["duplicate" if status == "counted" else "counted"]


def test_a_dated_conversion_is_not_forgotten_while_it_could_count_again(world):
    campaign, start = world.campaign(**TAKING), world.now
    seen = []
    for later in 0, WINDOW, WINDOW + 60, WINDOW + 119, WINDOW + 121:
        world.now = start + later
        seen += convert(campaign, "order", auction_time=start + 60)
    assert seen == ["counted", "duplicate", "duplicate", "duplicate", "outside_window"]


@pytest.mark.parametrize("orders", [0, 8])
def test_memory_stops_growing_after_a_window(world, server, orders):
    campaign, sizes = world.campaign(**fixed_price(conversions=pinned(1), retention_s=60)), []
    for step in range(200):
        world.now += WINDOW / 48
        win(campaign, f"a{step}")
        convert(campaign, *(f"{step}-{number}" for number in range(orders)))
        fields = server.client.hkeys(campaign_key(campaign.id))
        sizes.append(sum(not field.startswith(b"log:") for field in fields))
    assert max(sizes[100:]) <= max(sizes[:60]) + 3
    assert campaign.state.conversions == 200 * orders
    world.now += 2 * WINDOW
    assert campaign.state.wins == 200
    assert server.client.hlen(campaign_key(campaign.id)) < 80


def test_converted_value_is_exact_beside_an_order_far_above_max_bid(world):
    campaign = world.campaign(**TAKING)
    win(campaign, "a")
    convert(campaign, "house", value=123_456_789.01)
    convert(campaign, *map(str, range(1_000)), value=0.1)
    assert figures(campaign, "conversions", "converted_value") == [1_001, 123_456_889.01]


def test_the_largest_order_and_one_of_nothing_leave_the_factor_in_its_bounds(world):
    campaign = world.campaign(**TAKING)
    win(campaign, "a")
    assert convert(campaign, "free", value=0) + convert(campaign, "huge", value=1e18) == ["counted"] * 2
    assert 0.25 <= campaign.state.value_factor <= 4
    assert campaign.state.converted_value == 1e18


def test_conversions_move_the_factor_and_an_open_auction_keeps_its_own(world):
    campaign = world.campaign(**TAKING)
    other = campaign.on_another_worker()
    win(campaign, *map(str, range(200)), value=4)
    bought, world.now = world.now, world.now + WINDOW - 1
    answer = other.ask("open", value=4)
    convert(campaign, *map(str, range(200)), value=2, auction_time=bought)
    factor = campaign.state.value_factor
    assert factor < 0.9
    assert other.ask("open", value=4) == answer
    with pytest.raises(Conflict):
        other.ask("open", value=4 * factor)
    other.feedback("open", True)
    assert figures(campaign, "value", "predicted_value") == [804, 804]
    win(other, "new", value=100)
    assert figures(campaign, "value", "predicted_value") == [pytest.approx(804 + 100 * factor), 904]


def test_a_repeated_bid_and_a_late_win_keep_the_factor(world):
    campaign = world.campaign(**fixed_price(conversions=pinned(1.5)))
    campaign.bid("a")
    campaign.change(conversions=pinned(0.5))
    world.now += 10
    assert campaign.bid("a") == 1
    world.now += 100
    assert campaign.feedback("a", True) == "late"
    assert figures(campaign, "value", "predicted_value", "roi_slack") == [3, 2, 2]


@pytest.mark.parametrize("max_bid", [10, 10_000])
@pytest.mark.parametrize("factor", ["0.01", "0.333", "0.7", "1.001", "2.5"])
def test_a_bid_at_the_corrected_fair_price_passes_the_guard(world, factor, max_bid):
    """With nothing learned a campaign bids its fair price, and it has no slack to spare."""
    campaign = world.campaign(target_roi=1.3, max_bid=10, conversions=pinned(float(factor)))
    campaign.change(max_bid=max_bid)
    values = [Decimal(number) / 1_000 for number in range(7, 4_000, 97)]
    answers = campaign.ask_many([{"auction_id": str(value), "value": float(value)} for value in values])
    fair = [float(value * Decimal(factor)) / 1.3 for value in values]
    assert [answer["bid"] for answer in answers] == pytest.approx(fair, rel=1e-3)
    assert campaign.state.roi_slack_held == 0
    campaign.report_many([{"auction_id": str(value), "won": True} for value in values])
    value, predicted, slack, spend = figures(campaign, "value", "predicted_value", "roi_slack", "spend")
    assert [value, predicted] == [float(sum(values) * Decimal(factor)), float(sum(values))]
    assert 0 <= slack == pytest.approx(value - 1.3 * spend, abs=1e-7)


def test_a_hold_on_the_slack_is_by_the_corrected_value(world):
    campaign = world.campaign(**fixed_price(conversions=pinned(0.5)))
    win(campaign, *map(str, range(5)), value=100)
    assert campaign.bid("short", value=1.9) == 1
    assert figures(campaign, "roi_slack", "roi_slack_held") == [245, 0.05]
    campaign.feedback("short", True)
    assert figures(campaign, "roi_slack", "roi_slack_held", "predicted_value") == [244.95, 0, 501.9]


def test_turning_conversions_on_keeps_the_books_and_open_bids(world):
    campaign = world.campaign(**fixed_price())
    win(campaign, "before")
    campaign.bid("open")
    campaign.change(conversions=pinned(2))
    campaign.feedback("open", True)
    win(campaign, "after")
    assert convert(campaign, "order") == ["counted"]
    assert figures(campaign, "value", "predicted_value", "converted_value") == [8, 6, 3]


def test_a_campaign_without_conversions_refuses_them_and_stores_nothing_for_them(world, server):
    campaign = world.campaign(**fixed_price())
    win(campaign, "a")
    item = {"campaign_id": campaign.id, "conversion_id": "order", "value": 1}
    assert isinstance(world.run(world.engine.convert([item]))[0], Conflict)
    names = "value", "predicted_value", "value_factor", "conversions", "real_roi", "outlook"
    assert figures(campaign, *names) == [2, 2, 1, 0, None, None]
    fields = server.client.hkeys(campaign_key(campaign.id))
    assert not [field for field in fields if field.startswith((b"period:", b"conversions", b"delays"))]


def test_a_conversion_is_never_booked_in_the_ticks_of_a_campaign_that_was_replaced(world):
    old, store = world.campaign(**TAKING), world.engine._store
    read = world.run(Campaigns(store).read(old.id))
    world.run(world.engine.admin.change(old.id, CampaignChange(budget=5)))
    world.run(conversions.count(store, read, [{"conversion_id": "a", "value": 1}]))
    assert old.state.converted_value == 1
    world.run(world.engine.admin.delete(old.id))
    new = world.campaign(old.id, **TAKING | {"max_bid": 10_000})
    with pytest.raises(UnknownCampaign):
        world.run(conversions.count(store, read, [{"conversion_id": "b", "value": 1}]))
    assert new.state.conversions == 0


def test_conversions_that_come_at_once_raise_no_bid_on_delays_that_nobody_has_seen(world):
    campaign, ids = world.campaign(**TAKING), [str(number) for number in range(200)]
    win(campaign, *ids, value=4.0)
    convert(campaign, *ids, value=2.0)
    state = campaign.state
    assert state.value_factor <= 1.05
    assert state.real_roi == 2 <= state.outlook.roi <= 1.05 * state.predicted_roi
