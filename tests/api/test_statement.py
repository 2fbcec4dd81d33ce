import re

import pytest

from tests.support.campaigns import HttpCampaign, converted, fixed_price
from tests.support.exchange import Exchange


def adjust(campaign, adjustment_id="credit", **body):
    return campaign.http.post(f"{campaign.path}/adjustments", json={"adjustment_id": adjustment_id} | body)


def listed(campaign, part, **query):
    return campaign.http.get(f"{campaign.path}/{part}", params=query).raise_for_status().json()


@pytest.fixture
def spent(http):
    """It paid all its budget of 1 for a value of 2."""
    campaign = HttpCampaign(http, **fixed_price(budget=1, daily_budget=5))
    campaign.bid("a"), campaign.feedback("a", True)
    return campaign


def test_an_adjustment_counts_once_and_moves_all_but_the_daily_budget(spent):
    daily = spent.figures("daily_budget_left")
    replies = [adjust(spent, spend=-0.25, value=-0.5, note=note) for note in ("fraud", "fraud", "other")]
    assert [reply.status_code for reply in replies] == [201, 200, 409]
    assert replies[0].json() == replies[1].json() and "another note" in replies[2].text
    assert spent.figures("spend", "value", "budget_left", "roi_slack", "wins") == [0.75, 1.5, 0.25, 0.75, 1]
    assert spent.figures("adjustments", "spend_unadjusted", "daily_budget_left") == [1, 1, *daily]
    assert sum(row["spend"] for row in listed(spent, "history")["items"]) == 0.75
    assert len(listed(spent, "wins")["items"]) == 1


def test_a_full_refund_frees_the_budget_and_the_counter_does_not_fall(spent, http):
    assert spent.bid("b").json()["reason"] == "budget_exhausted"
    assert [adjust(spent, spend=-1, value=-2).status_code for _ in range(2)] == [201, 200]
    assert spent.figures("spend", "value", "roi", "roi_slack") == [0, 0, None, 0]
    assert spent.bid("c").json()["bid"] == 1
    metrics = dict(re.findall(rf'autobid_(\w+){{[^}}]*"{spent.id}"}} (\S+)', http.get("/metrics").text))
    assert [float(metrics[name]) for name in ("spend_total", "value_total", "adjusted_spend")] == [1, 2, -1]


def test_all_can_be_refunded_though_a_double_does_not_hold_the_total(shop):
    adjust(shop, "large", spend=1e9), adjust(shop, "small", spend=7e-8)
    assert adjust(shop, spend=-shop.figures("spend")[0]).status_code == 201
    assert shop.figures("spend") == [0]


@pytest.mark.parametrize(
    ("body", "status", "detail"),
    [
        ({"spend": -1.01}, 409, "spend: would take"),
        ({"spend": -1, "value": -2.01}, 409, "value: would take"),
        ({"spend": 1e17}, 422, "spend: is too large"),
        ({"spend": 0, "value": 1e19}, 422, "value:"),
        ({"spend": "1"}, 422, "spend:"),
        ({"spend": 1, "note": "n" * 1_001}, 422, "note:"),
        ({"spend": 1, "adjustment_id": ""}, 422, "adjustment_id:"),
    ],
)
def test_a_refused_adjustment_changes_nothing(spent, body, status, detail):
    reply = adjust(spent, **body)
    assert (reply.status_code, reply.json()["detail"][: len(detail)]) == (status, detail)
    assert spent.figures("spend", "value", "adjustments") == [1, 2, 0]


def test_a_note_that_is_not_unicode_is_refused(shop):
    body = rb'{"adjustment_id": "a", "spend": 1, "note": "\ud800"}'
    assert shop.http.post(f"{shop.path}/adjustments", content=body).status_code == 422


def test_adjustments_are_paged_in_the_order_of_booking(shop):
    booked = [adjust(shop, name, spend=1).json() for name in "zyxw"]
    assert listed(shop, "adjustments", limit=2) == {"items": booked[:2], "next": 2}
    assert listed(shop, "adjustments", limit=2, after=2) == {"items": booked[2:], "next": None}
    assert listed(shop, "adjustments", after=9) == {"items": [], "next": None}


def test_a_refund_raises_the_real_roi_and_leaves_the_predictions(http):
    campaign = converted(http, "refunded")
    before = campaign.figures("outlook")[0]["roi"]
    adjust(campaign, spend=-0.5, value=-1)
    assert campaign.figures("real_roi", "value", "predicted_value", "converted_value") == [4, 2, 3, 2]
    assert campaign.figures("outlook")[0]["roi"] == pytest.approx(2 * before, rel=0.01)
    adjust(campaign, "the rest", spend=-0.5, value=-2)
    assert campaign.figures("real_roi") == [None]
    order = {"campaign_id": campaign.id, "conversion_id": "2", "value": 2}
    assert http.post("/conversions", json=order).json()["status"] == "counted"
    assert campaign.bid("b", value=30).json()["bid"] == 1


def test_an_exchanges_win_is_logged_under_the_id_of_the_bid_that_it_was_sent(http):
    exchange = Exchange(http)
    bid = exchange.bid()
    exchange.notify(bid["nurl"], price=3.5)
    assert listed(exchange.campaign, "wins")["items"] == []
    exchange.notify(bid["burl"], price=3.5)
    (logged,) = listed(exchange.campaign, "wins")["items"]
    assert (logged["auction_id"], logged["price"]) == (bid["id"], 0.0035)


def test_an_offset_needs_no_escaping_in_a_url(spent):
    reply = spent.http.get(f"{spent.path}/history?from=2020-01-01T00:00:00+05:30&to=2999-01-01")
    assert [row["wins"] for row in reply.json()["items"]] == [1]


@pytest.mark.parametrize(
    "query", ["wins?after=7", "history?by=week", "history?from=2030-01-01T00:00", "history?timezone=../x"]
)
def test_a_bad_query_is_named(shop, query):
    reply = shop.http.get(f"{shop.path}/{query}")
    assert (reply.status_code, reply.json()["detail"].split(":")[0]) == (422, re.split("[?=]", query)[1])
    assert shop.http.get(f"/campaigns/none-such/{query.split('?')[0]}").status_code == 404
