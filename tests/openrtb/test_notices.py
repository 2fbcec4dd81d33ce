import heapq
import itertools
import random
from decimal import Decimal
from http.client import HTTPConnection

import numpy as np
import pytest

from autobid.backtest import synthetic
from autobid.schema.opportunity import Ending
from tests.support.campaigns import HttpCampaign
from tests.support.exchange import BANNER, IMP, Exchange, filled
from tests.support.processes import Service, autobid, eventually

MONEY = "spend", "value", "wins", "reserved"


@pytest.mark.parametrize(
    ("notices", "books"),
    [
        (["nurl"], [0, 0, 0, 0.004]),
        (["lurl"], [0, 0, 0, 0]),
        (["nurl", "lurl"], [0, 0, 0, 0.004]),
        (["burl"], [0.0035, 0.004, 1, 0]),
        (["nurl", "burl", "lurl"], [0.0035, 0.004, 1, 0]),
    ],
)
def test_any_order_and_any_repeats_give_the_same_books(http, notices, books):
    for order in itertools.permutations(notices):
        exchange = Exchange(http)
        bid = exchange.bid()
        for url, method in zip(order * 2, itertools.cycle(["GET", "POST"])):
            assert exchange.notify(bid[url], method, price=3.5, loss=102) == 204
        assert exchange.figures(*MONEY) == books


@pytest.mark.parametrize(
    ("macros", "spend"),
    [
        ({"price": "0"}, 0),
        ({"price": ""}, 0.004),
        ({}, 0.004),
        ({"price": "4000"}, 0.004),
        ({"price": "-1"}, 0.004),
        ({"price": "NaN"}, 0.004),
        ({"price": "1", "currency": "EUR"}, 0.004),
    ],
)
def test_a_bill_with_no_usable_price_is_booked_at_the_bid(exchange, macros, spend):
    assert exchange.notify(exchange.bid()["burl"], **macros) == 204
    assert exchange.figures("wins", "spend") == [1, spend]


def test_an_audit_books_nothing_and_the_real_bill_still_does(exchange):
    url = exchange.bid()["burl"]
    exchange.notify(url, price="AUDIT")
    assert exchange.figures(*MONEY) == [0, 0, 0, 0.004]
    exchange.notify(url, price=4)
    assert exchange.figures("spend") == [0.004]


@pytest.mark.parametrize(
    ("url", "code", "spend"), [("nurl", "", 0.004), ("lurl", 0, 0.004), ("lurl", 102, 0)]
)
def test_by_a_setting_the_win_books(http, url, code, spend):
    exchange = Exchange(http, {"book_on": "win"})
    bid = exchange.bid()
    exchange.notify(bid[url], price=4, loss=code)
    assert (exchange.figures("spend", "pending"), "burl" in bid) == ([spend, 0], False)


def test_a_url_that_was_escaped_for_xml_keeps_its_price(exchange):
    exchange.notify(exchange.bid()["burl"].replace("&", "&amp;"), price=2)
    assert exchange.figures("spend") == [0.002]


def test_a_forged_or_altered_token_is_refused(http, exchange):
    bid, other = exchange.bid(), exchange.bid()
    url = bid["burl"]
    forgeries = [
        url.replace(bid["id"], other["id"]),
        url.replace(exchange.campaign.id, Exchange(http).campaign.id),
        url.replace("&price", "0&price"),
        url.replace("token=", "token=é"),
        url.replace("token=", "t="),
        bid["lurl"].replace("/loss", "/billing"),
        bid["nurl"].replace("~win~0", "~win~1"),
    ]
    assert [exchange.notify(forged, price=1) for forged in forgeries] == [403] * len(forgeries)
    assert exchange.figures("wins", "pending") == [0, 2]
    http.delete(exchange.campaign.path)
    HttpCampaign(http, exchange.campaign.id, **exchange.settings)
    assert exchange.notify(url) in (403, 404)
    assert (exchange.notify(exchange.bid()["burl"]), exchange.figures("wins")) == (204, [1])


def test_a_notice_needs_no_key_and_works_on_another_replica(tmp_path, server):
    variables = {"AUTOBID_REDIS_URL": server.url, "AUTOBID_ADMIN_KEY": "admin"}
    with Service(tmp_path, AUTOBID_PUBLIC_URL="https://bid.example.com/rtb/", **variables) as first:
        exchange = Exchange(first.http)
        base, _, rest = exchange.bid()["burl"].partition("/notices/")
    with Service(tmp_path, **variables) as second:
        exchange.http = exchange.campaign.http = second.http
        assert (base, exchange.notify(f"/notices/{rest}", price=4)) == ("https://bid.example.com/rtb", 204)
        assert exchange.figures("spend") == [0.004]


def test_a_win_keeps_its_hold_until_its_bill_or_the_billing_timeout(world):
    campaign = world.campaign(target_roi=1, max_bid=9, openrtb={"creatives": [BANNER]})
    for auction in "billed", "unbilled", "silent":
        campaign.bid(auction)
    for auction in "billed", "unbilled":
        campaign.settle(auction, Ending.UNBILLED)
    world.now += 3_599
    assert (campaign.state.reserved, campaign.state.timeouts) == (4, 1)
    assert [campaign.settle(auction, Ending.BILLED) for auction in ("billed", "silent")] == [
        "settled",
        "late",
    ]
    world.now += 1
    assert (campaign.state.reserved, campaign.state.spend, campaign.state.timeouts) == (0, 4, 2)


@pytest.mark.parametrize(("code", "chance"), [(102, 0.5), (100, 0.5), ("", 0.5), (103, 1), (203, 1)])
def test_only_losses_on_price_teach_and_the_segment_is_the_publisher_and_format(http, code, chance):
    exchange, site = Exchange(http, seed=1), {"publisher": {"id": "pub"}}
    for _ in range(4):
        bids = exchange.ask(imp=[IMP | {"id": str(n)} for n in range(30)], site=site).json()["seatbid"][0][
            "bid"
        ]
        for bid in bids[::2]:
            exchange.notify(bid["burl"], min_to_win=0.1)
        for bid in bids[1::2]:
            exchange.notify(bid["lurl"], loss=code, min_to_win=9)
    curve = http.get(f"{exchange.campaign.path}/landscape?segment=pub/banner/300x250").json()["curve"]
    learned = np.interp(
        0.002, [point["bid"] for point in curve], [point["win_probability"] for point in curve]
    )
    assert (learned, exchange.figures("pending")) == (pytest.approx(chance, abs=0.08), [0])


def test_over_6_000_auctions_the_invoice_is_our_spend_and_the_value_is_that_of_plain_bids(tmp_path, world):
    market, rng, due = synthetic.market("two-crowds", 6_000, seed=1, target_roi=2), random.Random(1), []
    invoice = value = Decimal(0)
    terms = {"target_roi": 2, "horizon": len(market), "seed": 1}
    with Service(tmp_path, "--store-timeout", 20) as service:
        exchange = Exchange(service.http, budget=100, feedback_timeout_s=600, **terms)

        connection = HTTPConnection("127.0.0.1", service.port)  # several times quicker than httpx

        def send_what_is_due(row):
            while due and due[0][0] <= row:
                _, url, macros = heapq.heappop(due)
                connection.request(
                    rng.choice(["GET", "POST"]), filled(url, dict(macros)).removeprefix(service.url)
                )
                receipt = connection.getresponse()
                assert (receipt.status, receipt.read()) == (204, b"")

        for start in range(0, len(market), 10):
            values = {str(row): round(market.value[row] / 1000, 7) for row in range(start, start + 10)}
            reply = exchange.ask(
                imp=[IMP | {"id": row, "ext": {"autobid": {"value": v}}} for row, v in values.items()]
            )
            for bid in reply.json()["seatbid"][0]["bid"] if reply.content else []:
                price = market.price[int(bid["impid"])]
                urls, macros = ["lurl"], (("loss", 102), ("min_to_win", price), ("price", ""))
                if bid["price"] >= price:
                    urls, macros = ["nurl", "burl"], (("price", bid["price"]), ("min_to_win", price))
                    invoice += Decimal(repr(bid["price"])) / 1000
                    value += Decimal(str(values[bid["impid"]]))
                for url in urls * rng.choice([1, 1, 1, 1, 2]):
                    heapq.heappush(due, (start + rng.uniform(0, 150), bid[url], macros))
            send_what_is_due(start)
            assert value >= 2 * invoice
        send_what_is_due(float("inf"))
        assert exchange.figures("spend", "value", "pending", "late_wins") == [
            float(invoice),
            float(value),
            0,
            0,
        ]
    plain = world.campaign(max_bid=20, **terms)
    plain.play(market)
    assert float(value) * 1000 == pytest.approx(plain.state.value, rel=0.02)


BRIEF = {"feedback_timeout_s": 0.001, "retention_s": 0.001}


def test_a_bill_is_booked_within_imp_exp_and_counted_once_past_it(http):
    exchange = Exchange(http, {"billing_timeout_s": 0.001}, **BRIEF)
    patient, hasty = exchange.bid({"exp": 21_600}), exchange.bid()
    eventually(lambda: exchange.notify(hasty["lurl"]) == 404)
    assert [exchange.notify(bid["burl"]) for bid in (patient, hasty) * 2] == [204, 404] * 2
    assert (exchange.figures("wins", "unbooked_bills"), patient["exp"], hasty["exp"]) == ([1, 1], 21_600, 1)
    http.patch(exchange.campaign.path, json={"openrtb": exchange.openrtb | {"billing_timeout_s": 7_200}})
    later = exchange.bid()
    assert (later["exp"], exchange.notify(later["burl"])) == (7_200, 204)
    assert exchange.bid({"exp": 48 * 3_600 + 1}) == "expiry"


def test_an_odd_bill_is_counted_and_a_setting_books_the_bid_from_then_on(http, exchange):
    before = exchange.bid()
    http.patch(exchange.campaign.path, json={"openrtb": exchange.openrtb | {"book_at": "bid"}})
    for bid in before, exchange.bid():
        exchange.notify(bid["burl"], price=0.03)
    assert exchange.figures("odd_bills", "spend") == [1, 0.00403]


def test_a_loss_counts_once_under_its_code(exchange):
    for code in 102, 102, 202, "", "${AUCTION_LOSS}", 1.5, 10**9, 0:
        url = exchange.bid()["lurl"]
        assert [exchange.notify(url, loss=said) for said in (code, code)] == [204, 204]
    (funnel,) = exchange.figures("funnel")
    assert (funnel["losses"], funnel["wins"], funnel["bills"]) == ({"102": 2, "202": 1, "unknown": 4}, 1, 0)


def test_loss_codes_are_bounded_and_an_export_keeps_the_funnel(tmp_path, server):
    with Service(tmp_path / "old") as old:
        exchange = Exchange(old.http)
        exchange.meet_every_fate()
        for code in *range(1000, 1040), 202, 102:
            exchange.notify(exchange.bid({"bidfloor": 1})["lurl"], loss=code)  # or it may try a bid of 0
        (funnel,) = exchange.figures("funnel")
        assert autobid("export", tmp_path / "backup", "--data-dir", old.data_dir).returncode == 0
    losses = funnel["losses"]
    assert (len(losses), losses["202"], losses["102"], losses["other"]) == (34, 2, 1, 9)
    assert autobid("import", tmp_path / "backup", "--redis-url", server.url).returncode == 0
    with Service(tmp_path / "new", "--redis-url", server.url) as new:
        assert HttpCampaign(new.http, exchange.campaign.id).figures("funnel") == [funnel]


@pytest.mark.parametrize(
    ("notices", "books"),
    [
        (["nurl"], [0, 0, 0, 0.004]),
        (["nurl", "lurl"], [0, 0, 0, 0]),
        (["nurl", "lurl", "burl"], [0.0035, 0.004, 1, 0]),
    ],
)
def test_by_a_setting_a_loss_frees_a_win_in_any_order(http, notices, books):
    for order in itertools.permutations(notices):
        exchange = Exchange(http, {"loss_frees_win": True})
        bid = exchange.bid()
        for url in order * 2:
            assert exchange.notify(bid[url], price=3.5, loss=2) == 204
            assert exchange.figures("reserved") in ([0], [0.004])
        *money, funnel = exchange.figures(*MONEY, "funnel")
        assert (money, funnel["wins"], funnel["losses"]) == (books, 1, {"2": 1} if "lurl" in order else {})


@pytest.mark.parametrize(
    ("settings", "macros", "is_learned"),
    [
        ({}, {"price": 6}, True),
        ({}, {"price": 0}, False),
        ({}, {"price": 6, "currency": "EUR"}, False),
        ({}, {"minimum_bid_to_win": 6}, False),
        ({"min_to_win_macro": "AUCTION_MINIMUM_BID_TO_WIN"}, {"minimum_bid_to_win": 6}, True),
    ],
)
def test_a_loss_teaches_the_winning_price_however_it_is_spelled(http, settings, macros, is_learned):
    exchange = Exchange(http, settings, seed=1)
    for _ in range(3):
        reply = exchange.ask(imp=[IMP | {"id": str(n)} for n in range(25)])
        for bid in reply.json()["seatbid"][0]["bid"] if reply.content else []:
            exchange.notify(bid["lurl"], loss=102, **macros)
    curve = http.get(f"{exchange.campaign.path}/landscape?value=0.01").json()["curve"]
    chance_at_8 = max(point["win_probability"] for point in curve if point["bid"] <= 0.008)
    assert chance_at_8 > 0.7 if is_learned else chance_at_8 < 0.3, chance_at_8


@pytest.mark.parametrize(
    ("setting", "accepted", "encoding"),
    [(True, "br, GZIP", "gzip"), (True, "identity", None), (True, "gzip;q=0", None), (False, "gzip", None)],
)
def test_by_a_setting_a_reply_is_compressed_for_whoever_accepts_it(http, setting, accepted, encoding):
    http.headers["Accept-Encoding"] = accepted
    reply = Exchange(http, {"gzip": setting}).ask()
    assert (reply.headers.get("content-encoding"), reply.json()["id"]) == (encoding, "r")


def test_the_command_line_says_why_a_campaign_is_not_winning(service, exchange):
    exchange.meet_every_fate()
    shown = autobid("campaign", "show", exchange.campaign.id, "--url", service.url).stdout
    assert " ".join(shown.partition("Why am I not winning?")[2].split()) == (
        "requests 5 filtered: size 1 no bid: below_floor 1 bids 3 lost: code 202 1 wins 2 bills 1"
    )
