from typing import get_args

import pytest

from autobid.openrtb.filters.base import Skip
from autobid.openrtb.reasons import OF_THE_CREATIVES, OF_THE_IMPRESSION
from tests.support.campaigns import HttpCampaign
from tests.support.exchange import IMP, Exchange, PortfolioExchange


def explain(campaign, **body):
    return campaign.http.post(f"{campaign.path}/explain", json=body).raise_for_status().json()["items"]


@pytest.mark.parametrize(
    ("settings", "auction", "reason", "words"),
    [
        ({}, {}, None, "would bid 1"),
        ({}, {"floor": 3}, "below_floor", "floor of 3"),
        ({}, {"floor": 7, "value": 99}, "below_floor", "max_bid of 5"),
        ({"daily_budget": 30}, {}, None, "starts low to make today's budget last"),
        (
            {
                "schedule": [{"from": "08:00", "to": "09:00"}],
                "starts_at": "2100-01-01T10:00:00Z",
                "ends_at": "2100-01-01T11:00:00Z",
            },
            {},
            "not_running",
            "no open hours",
        ),
        ({"daily_budget": 0}, {}, "budget_exhausted", "daily budget"),
        ({"starts_at": "2100-01-01T00:00:00Z"}, {}, "not_running", "opens at 2100"),
        (
            {"frequency_cap": {"wins": 1, "window_s": 99, "without_user": "skip"}},
            {},
            "frequency_cap",
            "no user",
        ),
    ],
)
def test_it_tells_the_answer_that_a_bid_then_gets_and_leaves_no_trace(http, settings, auction, reason, words):
    campaign = HttpCampaign(http, target_roi=2, max_bid=5, **settings)
    (item,) = explain(campaign, **{"value": 2} | auction)
    assert (item["reason"], words in item["explanation"], campaign.figures("auctions")) == (reason, True, [0])
    answer = campaign.bid("a", **auction).json()
    assert (answer["bid"], answer["reason"]) == (item["bid"], reason)


@pytest.mark.parametrize(
    ("targeting", "one", "found", "words"),
    [
        ({}, {}, (0.004, None, None), "4 USD CPM"),
        ({"country": {"allow": ["DE"]}}, {}, (None, "targeting", "country"), "'fra'"),
        ({"app": {"allow": ["a.b"]}}, {}, (None, "targeting", "app"), "names no app"),
        ({"size": {"block": ["300x250"]}}, {}, (None, "targeting", "size"), "by size"),
        ({"deal": {"allow": ["d"]}}, {}, (None, "targeting", "deal"), "by deal"),
        ({}, {"banner": {"w": 1, "h": 1}}, (None, "size", None), "'c1' (banner 300x250)"),
    ],
)
def test_it_explains_an_exchanges_request_while_paused(http, targeting, one, found, words):
    campaign = Exchange(http, {"targeting": targeting}, paused=True).campaign
    request = {"id": "r", "at": 1, "imp": [IMP | one], "device": {"geo": {"country": "FRA"}}}
    (item,) = explain(campaign, request=request)
    assert ((item["bid"], item["reason"], item["rule"]), words in item["explanation"]) == (found, True)
    assert campaign.figures("funnel")[0]["requests"] == 0


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({}, "value"),
        ({"request": {}, "floor": 1}, "floor"),
        ({"request": {"id": "r"}}, "request.imp"),
        ({"value": 1, "campaign_id": "x"}, "campaign_id"),
    ],
)
def test_a_bad_question_is_refused_by_its_field(shop, body, field):
    reply = shop.http.post(f"{shop.path}/explain", json=body)
    assert (reply.status_code, field in reply.json()["detail"]) == (422, True)


def test_every_reason_has_its_words():
    assert {*OF_THE_IMPRESSION, *OF_THE_CREATIVES} == set(get_args(Skip))


def test_an_exchanges_wins_are_reported_by_the_usual_features(http):
    exchange = PortfolioExchange(http)
    member = exchange.member(4)
    exchange.notify(exchange.bid(site={"domain": "www.News.example"})["burl"])
    (win,) = http.get(f"{member.path}/wins").json()["items"]
    assert win["features"] == {"publisher": "news.example", "domain": "news.example", "creative": "c1"}
    (row,) = http.get(f"{member.path}/breakdown?by=app").json()["items"]
    assert (row["label"], row["spend"]) == (None, 0.004)


def test_report_by_takes_its_default_when_openrtb_is_added_and_warns_of_a_stranger(http):
    campaign, openrtb = HttpCampaign(http, target_roi=1, max_bid=0.02), Exchange(http).openrtb
    changes = {"budget": 5}, {"openrtb": openrtb}, {"report_by": []}, {"budget": 6}, {"report_by": ["tier"]}
    states = [http.patch(campaign.path, json=change).json() for change in changes]
    assert [len(state["config"]["report_by"]) for state in states] == [0, 7, 0, 0, 1]
    assert [warning["field"] for warning in states[-1]["warnings"]] == ["report_by"]
