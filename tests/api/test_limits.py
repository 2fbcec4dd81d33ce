import gzip
import json
import socket
import sys

import pytest

from autobid.schema import limits
from tests.support.campaigns import fixed_price
from tests.support.exchange import IMP, Exchange
from tests.support.processes import Service

FLOODS = {
    "past auctions": ("POST", "/campaigns/any/prices", {"items": [{}] * 250_000}),
    "a few too many past auctions": ("POST", "/campaigns/any/prices", {"items": [{}] * 1_001}),
    "bids": ("POST", "/bid/batch", {"items": [[]] * 200_000}),
    "unknown fields": ("POST", "/bid", dict.fromkeys(range(60_000), 0)),
    "settings": ("PUT", "/campaigns/any", {"openrtb": {"creatives": [{"attr": [0] * 300_000}]}}),
    "impressions": ("POST", "/openrtb/any", {"id": "r", "imp": [{}] * 250_000}),
    "empty lists for objects": ("POST", "/openrtb/any", {"id": "r", "imp": [[]] * 30_000}),
    "a list as text": ("POST", "/openrtb/any", {"id": "r", "imp": [{"banner": {"battr": "1," * 400_000}}]}),
    "deals": ("POST", "/openrtb/any", {"id": "r", "imp": [{"pmp": {"deals": [{"id": 1}] * 11_000}}]}),
}


@pytest.mark.parametrize("flood", FLOODS)
def test_a_body_is_counted_before_it_is_validated(http, flood):
    method, path, body = FLOODS[flood]
    assert len(json.dumps(body)) < limits.BODY_BYTES
    reply = http.request(method, path, json=body)
    assert (reply.status_code, reply.json()["code"]) == (413, "too_large")


def test_refusals_take_little_memory(server, tmp_path):
    cap = f"import resource; resource.setrlimit(resource.RLIMIT_DATA, ({400 << 20},) * 2)"
    capped = [sys.executable, "-c", f"{cap}; from autobid.cli import main; main()"]
    bomb = gzip.compress(bytes(500 << 20), compresslevel=4)
    with Service(tmp_path, "--redis-url", server.url, program=capped) as service:
        http, exchange = service.http, Exchange(service.http)
        replies = [http.request(method, path, json=body) for method, path, body in FLOODS.values()]
        replies.append(http.post("/bid", content=bomb, headers={"Content-Encoding": "gzip"}))
        replies.append(http.post("/bid", content=(bytes(1 << 20) for _ in range(500))))
        assert {reply.status_code for reply in replies} == {413}
        impressions = [IMP | {"id": str(number)} for number in range(1_001)]
        assert (exchange.ask(imp=impressions).status_code, exchange.bid()["price"]) == (400, 4)


def test_text_is_not_counted_and_the_longest_price_distribution_fits(http):
    creative = {"id": "c", "format": "video", "adm": '\\"{[,' * 50_000 + "\\"}
    points = [[n / limits.PRICE_POINTS, 1 / limits.PRICE_POINTS] for n in range(limits.PRICE_POINTS)]
    settings = fixed_price() | {"price_distribution": points, "openrtb": {"creatives": [creative]}}
    reply = http.put("/campaigns/wordy", json=settings)
    assert reply.status_code == 201, reply.text
    http.delete("/campaigns/wordy")


def status_of(line, request):
    line.sendall(request)
    reply = b""
    while not reply.endswith(b"}"):
        reply += (part := line.recv(1000))
        assert part
    return int(reply.split()[1])


@pytest.fixture
def line(service):
    with socket.create_connection(("127.0.0.1", service.port), timeout=30) as connection:
        yield connection


def test_each_request_of_a_connection_may_have_headers_up_to_the_limit(line):
    start = b"GET /healthz HTTP/1.1\r\nX-Long: "
    heads = [start.ljust(limits.HEAD_BYTES - 4 + extra, b"a") + b"\r\n\r\n" for extra in (0, 0, 1)]
    assert [status_of(line, head) for head in heads] == [200, 200, 431]


@pytest.mark.parametrize(
    ("start", "filler", "status"),
    [
        (b"GET /healthz?", b"a", 414),
        (b"GET /healthz HTTP/1.1\r\nX-Long: ", b"a", 431),
        (b"GET /healthz HTTP/1.1\r\n", b"a: b\r\n", 431),
    ],
)
def test_a_head_is_refused_before_it_ends(line, start, filler, status):
    assert status_of(line, start + filler * 100_000) == status


@pytest.mark.parametrize(("extra", "status"), [(0, 200), (1, 414)])
def test_a_url_may_be_as_long_as_the_limit(http, extra, status):
    assert http.get("/healthz?".ljust(limits.URL_BYTES + extra, "a")).status_code == status


@pytest.mark.parametrize("path", ["/healthz", "/readyz"])
def test_a_load_balancer_may_probe_with_head(http, path):
    assert http.head(path).status_code == 200


def test_long_block_lists_are_not_compared_with_many_impressions(http):
    request = {"id": "r", "imp": [{"id": n} for n in range(1_000)], "badv": ["a.example"] * 101}
    assert "1000 impressions and deals times 101" in http.post("/openrtb/any", json=request).json()["detail"]
