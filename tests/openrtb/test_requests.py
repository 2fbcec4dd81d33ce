import gzip
import json
import signal

import pytest

from tests.support.exchange import BANNER, IMP, Exchange
from tests.support.processes import Server, Service, eventually

VIDEO = {"id": "v", "format": "video", "adm": "<VAST/>", "mime": "video/mp4", "duration_s": 30}
NATIVE = {"id": "n", "format": "native", "adm": "{}"}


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


@pytest.mark.parametrize(
    ("openrtb", "imp", "request_", "expected"),
    [
        ({}, {"ext": {"autobid": {"value": 0.0021}}}, {}, 2.1),
        ({"default_value": None}, {}, {}, "no_value"),
        ({}, {"ext": {"autobid": {"value": 0}}}, {}, "not_worth_it"),
        ({}, {"bidfloor": 4}, {}, 4),
        ({}, {"bidfloor": 4.01}, {}, "below_floor"),
        # auction types
        ({}, {}, {"at": None}, "auction_type"),
        ({}, {}, {"at": 501}, "auction_type"),
        ({"assume_first_price": True}, {}, {"at": None}, 4),
        ({"assume_first_price": True}, {}, {"at": 501}, 4),
        ({"assume_first_price": True}, {}, {"at": 2}, "auction_type"),
        # currencies
        ({}, {}, {"cur": ["EUR"]}, "currency"),
        ({}, {"bidfloor": 1, "bidfloorcur": "EUR"}, {"cur": ["USD", "EUR"]}, "currency"),
        ({"currency": "EUR"}, {"bidfloor": 1}, {"cur": ["EUR"]}, "currency"),
        ({"currency": "EUR"}, {}, {}, "currency"),
        ({"currency": "EUR"}, {"bidfloor": 1, "bidfloorcur": "EUR"}, {}, 4),
        (
            {"currency": "EUR"},
            {"bidfloorcur": "EUR"} | private({"bidfloor": 1}),
            {"cur": ["EUR"]},
            "currency",
        ),
        # deals and seats
        ({}, private(), {}, "private_auction"),
        ({}, {"bidfloor": 9} | private({"bidfloor": 2}), {}, 4),
        ({}, private({"bidfloor": 5}), {}, "below_floor"),
        ({}, private({"at": 2}), {}, "auction_type"),
        ({}, private({"at": 1}), {"at": 2}, 4),
        ({}, private({"at": 3, "bidfloor": 2.01}), {"at": 2}, 2.01),
        ({}, private({"wseat": ["agency"]}), {}, "seat"),
        ({"seat": "agency"}, private({"wseat": ["agency"]}), {}, 4),
        ({"seat": "agency"}, {}, {"bseat": ["agency"]}, "seat"),
        ({}, private({"wadomain": ["other.com"]}), {}, "blocked_advertiser"),
        ({}, {"pmp": {"deals": [{"id": "no price", "at": 3}, {"bidfloor": 1}]}}, {}, 4),
        ({}, {"pmp": {"deals": [{"id": "g", "guar": 1, "at": 3, "bidfloor": 2}]}}, {}, 2),
        # floors by duration, and impressions that count as several
        ({"creatives": [VIDEO]}, {"video": {"mincpmpersec": 0.2}}, {}, "below_floor"),
        (
            {"creatives": [VIDEO]},
            {"video": {"durfloors": [{"mindur": 16, "bidfloor": 5}]}},
            {},
            "below_floor",
        ),
        ({"creatives": [VIDEO]}, {"video": {"durfloors": [{"maxdur": 15, "bidfloor": 5}]}}, {}, 4),
        (
            {"creatives": [VIDEO]},
            {"video": {"mincpmpersec": 9}} | private({"at": 3, "mincpmpersec": 0.1}),
            {},
            3,
        ),
        (
            {"creatives": [VIDEO], "currency": "EUR"},
            {"video": {"mincpmpersec": 0.1}},
            {"cur": "EUR"},
            "currency",
        ),
        ({}, {"qty": {"multiplier": 14.2}}, {}, "quantity"),
        ({}, {"qty": {"multiplier": 1}}, {}, 4),
        # blocks, formats and sizes
        ({}, {}, {"bcat": ["IAB17"]}, "blocked_category"),
        ({}, {}, {"bcat": ["IAB1", "IAB17-44"], "badv": ["ample.com"]}, 4),
        ({}, {}, {"acat": ["IAB2"]}, "blocked_category"),
        ({}, {}, {"badv": ["Example.com"]}, "blocked_advertiser"),
        ({}, {"banner": {"battr": [3]}}, {}, "blocked_attribute"),
        ({}, {"video": {"battr": [3]}}, {}, 4),
        ({}, {"banner": {"w": 728, "h": 90}}, {}, "size"),
        ({}, {"banner": {"format": [{"w": 728, "h": 90}, {"w": 300, "h": 250}]}}, {}, 4),
        ({}, {"banner": None, "video": {}}, {}, "format"),
        ({"creatives": [BANNER | {"secure": False}]}, {"secure": 1}, {}, "insecure"),
        ({"creatives": [VIDEO]}, {"video": {"mimes": ["video/mp4"], "maxduration": 15}}, {}, "media"),
        ({"creatives": [VIDEO]}, {"video": {"mimes": ["video/mp4"], "maxduration": 30}}, {}, 4),
        ({"creatives": [VIDEO]}, {"video": {"poddur": 15}}, {}, "media"),
        ({"creatives": [VIDEO | {"protocol": 3}]}, {"video": {"protocol": 7}}, {}, "media"),
        ({}, {"banner": {"wmin": 100, "wmax": 200}}, {}, "size"),
        ({}, {"banner": {"wmin": 100, "hmax": 250}}, {}, 4),
        # as real exchanges write them
        ({"creatives": [VIDEO]}, {"video": {"mimes": ["Video/MP4"]}}, {"cur": [""], "wseat": [""]}, 4),
        ({}, {}, {"site": {"publisher": "abc", "domain": ["a.com"]}, "app": "none"}, 4),
        (
            {},
            {"id": 7, "bidfloor": "0.5", "banner": {"w": "300", "h": 250.0}},
            {"at": "1", "tmax": "9000"},
            4,
        ),
        ({}, {"pmp": None, "ext": []}, {"cur": "USD", "bcat": None, "new": {"x": 1}}, 4),
        ({}, {"banner": {"battr": [999, "x"]}}, {"badv": "example.com"}, "blocked_advertiser"),
        ({"creatives": [NATIVE]}, {"native": {"request": {"ver": "1.2"}}}, {}, 4),
    ],
)
def test_each_rule_gives_a_price_or_a_counted_reason(http, openrtb, imp, request_, expected):
    exchange = Exchange(http, openrtb)
    bid = exchange.bid(imp, **request_)
    assert (bid if isinstance(bid, str) else bid["price"]) == expected
    no_bids, reserved = exchange.figures("no_bids", "reserved")
    assert [reason for reason, count in no_bids.items() if count] == [expected] * isinstance(bid, str)
    assert reserved == pytest.approx(0 if isinstance(bid, str) else expected / 1000, rel=1e-12)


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
