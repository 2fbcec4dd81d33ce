import gzip
import json
import signal

import pytest

from tests.support.exchange import BANNER, IMP, Exchange
from tests.support.processes import Server, Service, eventually

VIDEO = {"id": "v", "format": "video", "adm": "<VAST/>", "mime": "video/mp4", "duration_s": 30}


def private(*deals):
    return {"pmp": {"private_auction": 1, "deals": [{"id": f"d{n}"} | deal for n, deal in enumerate(deals)]}}


def test_a_response_has_what_exchanges_expect_and_its_price_is_cpm(exchange):
    reply = exchange.ask()
    (seat,) = reply.json()["seatbid"]
    expected = {"impid": "1", "price": 4, "crid": "c1", "mtype": 1, "w": 300, "h": 250, "adm": BANNER["adm"]}
    assert (expected | {"adomain": BANNER["adomain"]}).items() <= seat["bid"][0].items()
    assert (reply.json()["id"], reply.json()["cur"], reply.headers["x-openrtb-version"]) == (
        "r",
        "USD",
        "2.6",
    )
    assert "price=${AUCTION_PRICE}" in seat["bid"][0]["burl"]
    assert exchange.figures("reserved") == [0.004]


def test_the_screen_of_one_device_is_not_taken_for_that_of_the_next(exchange):
    imp = {"instl": 1, "banner": {}}
    assert exchange.bid(imp, device={"w": 360, "h": 640})["w"] == 300
    assert exchange.bid(imp, device={"w": 240, "h": 320}) == "size"


@pytest.mark.parametrize("entry", [float("nan"), "\ud800"])
def test_an_ext_that_could_not_be_sent_is_refused(http, exchange, entry):
    change = {"openrtb": {"creatives": [BANNER | {"ext": {"a": [entry]}}]}}
    reply = http.patch(exchange.campaign.path, content=json.dumps(change))
    assert (reply.status_code, reply.json()["detail"].split(":")[0]) == (422, "openrtb.creatives.0.ext")


def test_each_impression_is_an_auction_and_ids_may_recur(exchange):
    imps = [
        IMP,
        IMP | {"id": "2", "banner": {"w": 1, "h": 1}},
        IMP | {"id": "3"} | private({}, {"bidfloor": 1}),
    ]
    for _ in range(2):
        bids = exchange.ask(imp=imps).json()["seatbid"][0]["bid"]
        assert [(bid["impid"], bid.get("dealid")) for bid in bids] == [("1", None), ("3", "d0")]
    assert exchange.figures("auctions", "pending") == [4, 4]


def test_a_test_request_and_its_notices_touch_nothing(http, exchange):
    before = http.get(exchange.campaign.path).json()
    bid = exchange.bid(test=1)
    assert (bid["price"], exchange.bid(test=1, at=2)) == (4, "auction_type")
    assert [exchange.notify(bid[url], price=4) for url in ("nurl", "burl", "lurl")] == [204] * 3
    assert http.get(exchange.campaign.path).json() == before


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ("{", "body"),
        ("7", "body"),
        ('{"imp": [{"id": "1"}]}', "id"),
        ('{"id": "r", "imp": []}', "imp"),
        ('{"id": "r", "imp": [{"id": "1"}, {"id": 1}]}', "imp"),
        ('{"id": "r", "imp": [{"id": "1", "bidfloor": NaN}]}', "imp.0.bidfloor"),
        ('{"id": "r", "imp": [{"id": "1", "ext": {"autobid": {"value": true}}}]}', "imp.0.ext.autobid.value"),
        ('{"id": "r", "imp": [{"id": "1", "ext": {"autobid": {"value": -1}}}]}', "imp.0.ext.autobid.value"),
        ('{"id": "\\ud800", "imp": [{"id": "1"}]}', "id"),
    ],
)
def test_a_malformed_request_is_400(http, exchange, body, named):
    reply = http.post(exchange.path, content=body)
    assert (reply.status_code, reply.json()["detail"].split(":")[0]) == (400, named)
    assert reply.headers["x-openrtb-version"] == "2.6"


def test_a_gzipped_request_with_broken_text_that_we_need_not_repeat(http, exchange):
    body = gzip.compress(json.dumps({"id": "r", "at": 1, "imp": [IMP], "site": {"id": "\ud800"}}).encode())
    assert http.post(exchange.path, content=body, headers={"Content-Encoding": "gzip"}).status_code == 200


def test_changed_creatives_are_used_at_once_but_the_currency_is_fixed(http, exchange):
    def change(**openrtb):
        return http.patch(exchange.campaign.path, json={"openrtb": exchange.openrtb | openrtb}).status_code

    assert exchange.bid()["crid"] == "c1"
    change(creatives=[VIDEO])
    assert exchange.bid() == "format"
    change(creatives=[BANNER | {"id": "c2"}])
    assert (exchange.bid()["crid"], exchange.figures("auctions")) == ("c2", [2])
    assert change(currency="EUR") == 422
    assert "cannot be cleared" in http.patch(exchange.campaign.path, json={"openrtb": None}).json()["detail"]


def test_at_tmax_the_answer_is_no_bid_and_the_hold_is_freed(tmp_path):
    with (
        Server(tmp_path / "store") as store,
        Service(tmp_path / "service", "--redis-url", store.url, "--store-timeout", 60) as service,
    ):
        exchange = Exchange(service.http)
        exchange.bid()
        store.signal(signal.SIGSTOP)
        assert exchange.bid(tmax=50) == "tmax"
        store.signal(signal.SIGCONT)
        assert eventually(lambda: exchange.figures("no_bids")[0].get("tmax")) == 1
        assert exchange.figures("pending") == [1]


def test_a_little_is_bid_where_the_best_bid_is_0(http):
    exchange = Exchange(http)
    examples = [{"value": 0.004, "competing_bid": 0, "segment": "banner/300x250"}] * 500
    http.post(f"{exchange.campaign.path}/prices", json={"items": examples}).raise_for_status()
    assert exchange.bid()["price"] == 0.04
