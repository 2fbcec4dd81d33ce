import codecs
import gzip
import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from autobid.schema import limits
from tests.support.campaigns import HttpCampaign, fixed_price


def ask_ending(shop, ending):
    return f'{{"campaign_id":"{shop.id}","value":'.encode() + ending


@pytest.mark.parametrize(
    ("ending", "named"),
    [
        *(
            (text, "value")
            for text in (b"NaN}", b"Infinity}", b"1e999}", b"-1}", b"true}", b'"2"}', b"null}")
        ),
        (b"9" * 5000 + b"}", "value"),
        (b'2,"auction_id":"\\ud800"}', "auction_id"),
        (b'2,"auction_id":"\xff"}', "auction_id"),
        (b'2,"auction_id":"' + b"x" * 257 + b'"}', "auction_id"),
        (b'2,"segment":"\\udfff"}', "segment"),
        (b'2,"flor":1}', "flor"),
        (b'2,"\\ud800":1}', ""),
        (b"2", "body"),
        (b"[" * 50_000, "body"),
    ],
    ids=lambda given: repr(given[:24]),
)
def test_bad_input_is_refused_by_name_and_changes_nothing(http, shop, ending, named):
    reply = http.post("/bid", content=ask_ending(shop, ending))
    assert reply.status_code in (400, 422)
    assert reply.json()["code"] == "invalid_request"
    assert reply.json()["detail"].startswith(named)
    assert shop.figures("auctions") == [0]


@pytest.mark.parametrize(
    "body",
    [
        b'{"target_roi":NaN,"max_bid":1}',
        b'{"timezone":"\\ud800"}',
        b'{"\xff":1}',
        b"[" * 999,
        b"",
        b"{",
        b"7",
    ],
)
def test_a_malformed_campaign_gets_no_500(http, body):
    reply = http.put("/campaigns/never", content=body)
    assert (reply.status_code in (400, 422), reply.json()["code"]) == (True, "invalid_request")


@pytest.mark.parametrize("won", ["false", "true", 1, 0, None])
def test_only_true_is_a_win(shop, won):
    shop.bid("a")
    assert shop.feedback("a", won).status_code == 422
    assert shop.figures("wins", "pending") == [0, 1]


@pytest.mark.parametrize(
    ("dress", "headers"),
    [
        (bytes, {}),
        (bytes, {"Content-Type": "application/x-www-form-urlencoded"}),
        (codecs.BOM_UTF8.__add__, {"Content-Type": "application/json"}),
        (gzip.compress, {"Content-Encoding": "gzip"}),
        (lambda body: iter([body[:9], body[9:]]), {}),
    ],
    ids=["no type", "form type", "byte-order mark", "gzip", "chunked"],
)
def test_json_is_accepted_however_it_is_sent(http, shop, dress, headers):
    assert http.post("/bid", content=dress(ask_ending(shop, b"2}")), headers=headers).json()["bid"] == 1
    assert http.patch(shop.path, content=dress(b'{"budget":9}'), headers=headers).json()["budget_left"] == 8


def test_a_gzip_body_that_grows_is_refused(http, shop):
    bomb = gzip.compress(ask_ending(shop, b" " * 50_000_000 + b"2}"), 1)
    assert len(bomb) < limits.BODY_BYTES
    assert http.post("/bid", content=bomb, headers={"Content-Encoding": "gzip"}).json()["code"] == "too_large"


def test_a_chunked_body_is_refused_before_it_ends(service):
    with socket.create_connection(("127.0.0.1", service.port), timeout=30) as connection:
        connection.sendall(b"POST /bid HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n")
        connection.sendall((b"10000\r\n" + b" " * 0x10000 + b"\r\n") * 17)
        assert connection.recv(1000).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize("auction_id", ["{x}:*", "a b\r\nc", "名前🙂", "books", "\0", "x" * 256])
def test_any_text_is_an_auction_id(shop, auction_id):
    assert shop.bid(auction_id).json()["auction_id"] == auction_id
    assert shop.feedback(auction_id, True).json() == {"auction_id": auction_id, "status": "settled"}


def test_a_missing_auction_id_is_made_up(shop):
    first, second = (shop.bid(None).json()["auction_id"] for _ in range(2))
    assert first != second
    assert shop.feedback(first, True).json()["status"] == "settled"


def test_a_batch_keeps_its_order_and_bad_items_leave_the_others_alone(http, shop):
    other = HttpCampaign(http, **fixed_price(0.5))
    good = {"campaign_id": shop.id, "value": 2}
    items = [good, good | {"value": float("nan")}, good | {"campaign_id": other.id}, 7]
    items += [good | {"campaign_id": "none"}, good | {"segment": "\ud800"}, good]
    answers = http.post("/bid/batch", content=json.dumps({"items": items})).json()["items"]
    assert [answer.get("code") or answer["bid"] for answer in answers] == [
        *(1, "invalid_request", 0.5, "invalid_request", "unknown_campaign", "invalid_request", 1)
    ]


@pytest.mark.parametrize(("count", "status"), [(0, 200), (1000, 200), (1001, 413)])
def test_a_batch_takes_up_to_1000_items(http, shop, count, status):
    reply = http.post("/bid/batch", json={"items": [{"campaign_id": shop.id, "value": 2}] * count})
    assert (reply.status_code, shop.figures("auctions")) == (status, [count if status == 200 else 0])


def test_racing_callers_fill_a_budget_exactly(service, http):
    campaign = HttpCampaign(http, **fixed_price(budget=50))

    def caller(number):
        with service.client() as own:
            return sum(
                HttpCampaign(own, campaign.id).bid(f"{number}-{n}").json()["bid"] or 0 for n in range(20)
            )

    with ThreadPoolExecutor(12) as pool:
        assert sum(pool.map(caller, range(12))) == 50


def test_unknown_routes_and_methods_have_the_usual_error_shape(http):
    assert http.get("/nowhere").json()["code"] == "not_found"
    assert http.get("/bid").json()["code"] == "method_not_allowed"
