"""One connection: pipelining, idleness, and callers who are slow to send or to read."""

import json
import socket
import time
from contextlib import ExitStack
from http.client import HTTPResponse

import pytest

from tests.support.campaigns import HttpCampaign, fixed_price
from tests.support.exchange import BANNER, Exchange
from tests.support.processes import Service, eventually, with_limits


def post(path, body, more=b""):
    body = json.dumps(body).encode()
    head = b"POST %s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n" % (path.encode(), len(body))
    return head + more + b"\r\n" + body


class Line:
    def __init__(self, service):
        self.socket = socket.create_connection(("127.0.0.1", service.port), timeout=30)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def makefile(self, mode):
        return self.socket.makefile(mode, buffering=0)  # so that one reply takes nothing of the next

    def reply(self):
        (reply := HTTPResponse(self)).begin()
        headers = {name: text for name, text in reply.getheaders() if name not in ("date", "connection")}
        return reply.status, headers, b"".join(iter(lambda: reply.read(2**16), b""))


def ask(shop, auction_id, value=2):
    return {"campaign_id": shop.id, "auction_id": auction_id, "value": value}


def test_pipelined_requests_and_one_in_pieces_are_answered_in_order(service, shop):
    health, last = b"GET /healthz HTTP/1.1\r\n\r\n", post("/bid", ask(shop, "d"))
    with Line(service) as line:
        line.socket.sendall(b"".join(post("/bid", ask(shop, name)) for name in "ab") + health)
        line.socket.sendall(post("/bid", ask(shop, "c")) + last[:-9])
        bodies = [line.reply()[2] for _ in range(4)]
        line.socket.sendall(last[-9:] + last[:-9])
        bodies.append(line.reply()[2])
        line.socket.sendall(last[-9:])
        bodies.append(line.reply()[2])
    assert [json.loads(body).get("auction_id") for body in bodies] == ["a", "b", None, "c", "d", "d"]


def test_a_connection_stays_open_while_it_is_used_and_closes_when_idle(tmp_path):
    with Service(tmp_path, "--keep-alive", 2) as service, Line(service) as line:
        shop = HttpCampaign(service.http, **fixed_price())
        for number in range(12):
            line.socket.sendall(post("/bid", ask(shop, str(number))))
            assert line.reply()[0] == 200
            time.sleep(0.2)
        assert line.socket.recv(1) == b""


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    program = with_limits(ARRIVAL_S=3, OPEN_REQUESTS=4, ARRIVING_BYTES=300_000)
    with Service(tmp_path_factory.mktemp("impatient"), program=program) as service:
        yield service


@pytest.mark.parametrize("start", [b"POST /bid HTTP/1.1\r\nX: ", post("/bid", " " * 5_000)[:-4_000]])
def test_a_request_that_trickles_in_gets_408(impatient, start):
    with Line(impatient) as line:
        line.socket.sendall(start)
        for _ in range(10):
            time.sleep(0.2)
            line.socket.sendall(b" ")
        status, _, body = line.reply()
        assert (status, json.loads(body)["code"]) == (408, "request_timeout")
        assert line.socket.recv(1) == b""


def test_unfinished_bodies_are_no_open_requests_and_large_ones_have_a_bound_in_bytes(impatient):
    shop, large = HttpCampaign(impatient.http, **fixed_price()), post("/bid", " " * 250_000)

    def status_of_a_large_body():
        return impatient.http.post("/bid", content=b"{}" + b" " * 200_000).status_code

    with ExitStack() as stack:
        for unfinished in *[post("/bid", {})[:-1]] * 10, large[:-1]:
            stack.enter_context(Line(impatient)).socket.sendall(unfinished)
        assert shop.bid("a").status_code == 200
        eventually(lambda: status_of_a_large_body() == 503)
    eventually(lambda: status_of_a_large_body() == 422)


def test_a_caller_that_reads_no_reply_is_not_read_until_it_catches_up(service, http):
    campaign = Exchange(http, {"creatives": [BANNER | {"adm": "x" * 500_000}]}).campaign
    fetch, last = b"GET %s HTTP/1.1\r\n\r\n" % campaign.path.encode(), post("/bid", ask(campaign, "last"))
    with Line(service) as line:
        line.socket.sendall(fetch * 100 + last)  # whose replies no socket's buffer holds
        time.sleep(1.5)
        assert campaign.figures("auctions") == [0]
        assert [line.reply()[0] for _ in range(101)] == [200] * 101
    assert campaign.figures("auctions") == [1]
