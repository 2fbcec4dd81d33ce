import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone

import pytest

from autobid.store import wire
from tests.store.test_format import BOOKS, FORMAT_1
from tests.support import fleets
from tests.support.campaigns import HttpCampaign, fixed_price
from tests.support.exchange import Exchange
from tests.support.portfolios import HttpPortfolio
from tests.support.processes import Server, Service, autobid, eventually
from tests.support.proxy import Proxy

WINDOW = {"window_s": 3_600}


def pinned(factor):
    return WINDOW | {"min_factor": factor, "max_factor": factor}


def order(campaign, conversion_id="order", **more):
    return {"campaign_id": campaign.id, "conversion_id": conversion_id, "value": 59.9} | more


def status(campaign, *args, **more):
    reply = campaign.http.post("/conversions", json=order(campaign, *args, **more))
    return reply.json().get("status", reply.text)


def batch(http, items):
    results = http.post("/conversions/batch", json={"items": items}).raise_for_status().json()["items"]
    return [result.get("status") or result["code"] for result in results]


@pytest.fixture
def taking(http):
    campaign = HttpCampaign(http, **fixed_price(conversions=WINDOW))
    campaign.bid("a")
    campaign.feedback("a", True)
    return campaign


def test_callers_who_race_with_the_same_conversions_count_each_once(service, taking):
    def send(_):
        with service.client() as http:
            return batch(http, [order(taking, str(number)) for number in range(100)])

    with ThreadPoolExecutor(6) as pool:
        seen = list(pool.map(send, range(6)))
    assert [sorted(statuses) for statuses in zip(*seen, strict=True)] == [
        ["counted"] + ["duplicate"] * 5
    ] * 100
    assert taking.figures("conversions", "converted_value", "real_roi") == [100, 5_990, 5_990]


def test_each_counts_once_through_a_lost_reply_a_killed_store_and_a_move_to_a_cluster(tmp_path):
    with (
        Server(tmp_path / "store", "--appendonly", "yes", "--appendfsync", "always") as store,
        Proxy(store.port) as proxy,
        Service(tmp_path / "old", "--redis-url", proxy.url, "--store-timeout", 20) as old,
    ):
        assert autobid("import", FORMAT_1, "--redis-url", store.url).returncode == 0
        campaign = HttpCampaign(old.http, "adaptive")
        old.http.patch(campaign.path, json={"conversions": WINDOW}).raise_for_status()
        assert campaign.feedback("open", True).is_success
        assert status(campaign, "first") == "counted"
        assert campaign.figures("predicted_value") == [pytest.approx(BOOKS["adaptive"][1] + 9)]

        proxy.lose_only, proxy.lose_replies = wire.digest("lost", b"conversion"), 1
        assert (status(campaign, "lost"), proxy.lose_replies) == ("counted", 0)
        store.kill()
        store.start()
        eventually(old.is_ready)
        assert [status(campaign, name) for name in ("first", "lost")] == ["duplicate"] * 2
        names = "conversions", "converted_value", "value_factor", "value", "predicted_value"
        before = campaign.figures(*names)
        export = autobid("export", "--redis-url", store.url, "--campaign", campaign.id).stdout
    with fleets.cluster(tmp_path) as nodes:
        url = f"redis://:{fleets.ENCODED_PASSWORD}@127.0.0.1:{nodes[0].port}"
        assert autobid("import", "--redis-url", url, stdin=export).returncode == 0
        with Service(tmp_path / "new", "--redis-url", url) as new:
            moved = HttpCampaign(new.http, campaign.id)
            assert moved.figures(*names) == before and before[:2] == [2, 119.8]
            others = [HttpCampaign(new.http, name, **fixed_price(conversions=WINDOW)) for name in "abc"]
            items = [order(one, "lost") for one in (moved, *others)]
            assert batch(new.http, items) == ["duplicate"] + ["counted"] * 3


def test_the_time_of_the_auction_has_an_offset_or_is_unix_seconds(taking):
    now = datetime.now(timezone(timedelta(hours=-7)))
    times = now.isoformat(), time.time(), int(time.time()), None, "2001-01-01T00:00:00Z", time.time() * 1000
    seen = [status(taking, str(number), auction_time=one) for number, one in enumerate(times)]
    assert seen == ["counted"] * 4 + ["outside_window", "in_future"]


@pytest.mark.parametrize(
    ("field", "given"),
    [
        *(("value", given) for given in (-1, "1", True, None, 1e19)),
        *(("conversion_id", given) for given in ("", "x" * 257, None)),
        *(
            ("auction_time", given)
            for given in ("2030-01-31T10:00:00", "soon", -1, True, "1960-01-01T00:00Z")
        ),
        ("currency", "EUR"),
    ],
)
def test_a_bad_conversion_names_its_field_and_changes_nothing(http, taking, field, given):
    reply = http.post("/conversions", json=order(taking) | {field: given})
    assert (reply.status_code, field in reply.json()["detail"]) == (422, True)
    assert taking.figures("conversions") == [0]


def test_a_batch_keeps_its_order_and_its_failures_apart(http, taking, shop):
    items = [order(taking), order(shop), order(taking, campaign_id="nobody"), order(taking, value=-1)]
    expected = ["counted", "conflict", "unknown_campaign", "invalid_request", "duplicate"]
    assert batch(http, [*items, order(taking)]) == expected
    assert [http.post("/conversions", json=item).status_code for item in items] == [200, 409, 404, 422]
    assert http.post("/conversions/batch", json={"items": [order(taking, "x")] * 1_001}).status_code == 413
    assert batch(http, []) == []
    assert taking.figures("conversions") == [1]


def test_a_campaign_takes_conversions_once_it_has_the_window_that_the_refusal_names(http, shop):
    assert "conversions.window_s" in status(shop)
    http.patch(shop.path, json={"conversions": WINDOW}).raise_for_status()
    assert status(shop) == "counted"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (None, "min_factor and max_factor to 1"),
        ({"window_s": 60}, "must stay 3600"),
        (WINDOW | {"min_factor": 5}, "min_factor"),
        (WINDOW | {"max_factor": 51}, "max_factor"),
        ({"window_s": 91 * 86_400}, "window_s"),
    ],
)
def test_a_refused_change_says_why_and_bounds_of_1_end_the_correction(http, taking, settings, words):
    http.patch(taking.path, json={"conversions": pinned(2)}).raise_for_status()
    reply = http.patch(taking.path, json={"conversions": settings})
    assert (reply.status_code, words in reply.json()["detail"]) == (422, True)
    assert taking.figures("value_factor") == [2]
    http.patch(taking.path, json={"conversions": pinned(1)}).raise_for_status()
    assert (status(taking), taking.figures("value_factor")) == ("counted", [1])


def test_a_choice_goes_by_corrected_values(http):
    portfolio = HttpPortfolio(http)
    modest, proud = (portfolio.member(conversions=pinned(factor)) for factor in (2, 0.5))
    answer = portfolio.choose({modest: 2, proud: 5})
    assert (answer["campaign_id"], answer["bid"]) == (modest.id, pytest.approx(4, rel=1e-3))
    assert portfolio.choose({modest: 2, proud: 5}) == answer
    modest.feedback("a", True, price=3)
    assert modest.figures("value", "predicted_value", "roi_slack") == [4, 2, 1]


def test_an_exchange_gets_bids_by_corrected_values(http):
    exchange = Exchange(http, conversions=pinned(0.5))
    assert exchange.bid({"bidfloor": 3}) == "below_floor"
    bid = exchange.bid()
    assert bid["price"] == pytest.approx(2, rel=1e-3)
    assert exchange.notify(bid["burl"], price=1.5) == 204
    assert exchange.figures("value", "predicted_value", "roi_slack") == [0.002, 0.004, 0.0005]
