"""Small, plain POSTs skip ASGI. A caller must not be able to tell."""

import json
import socket
import time
from http.client import HTTPResponse

import pytest

from tests.support.campaigns import HttpCampaign, fixed_price
from tests.support.exchange import IMP, Exchange
from tests.support.processes import Service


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
        return reply.status, headers, reply.read()


def ask(shop, auction_id, value=2):
    return {"campaign_id": shop.id, "auction_id": auction_id, "value": value}


@pytest.mark.parametrize("case", ["a bid", "a bad field", "another site", "no bid", "a bad request"])
def test_the_reply_is_the_same_as_through_asgi(service, http, shop, case):
    path = Exchange(http).path
    request = {
        "a bid": ("/bid", ask(shop, "a"), b""),
        "a bad field": ("/bid", ask(shop, "a", -1), b""),
        "another site": ("/bid", ask(shop, "a"), b"Origin: http://other.example\r\n"),
        "no bid": (f"{path}?exchange=one", {"id": "r", "imp": [IMP]}, b""),
        "a bad request": (path, {"id": "r"}, b""),
    }[case]
    with Line(service) as line:
        line.socket.sendall(post(*request))
        quick = line.reply()
        line.socket.sendall(post(*request[:2], request[2] + b"Connection: close\r\n"))
        assert line.reply() == quick
    assert quick[0] == {"a bid": 200, "a bad field": 422, "another site": 403, "no bid": 204}.get(case, 400)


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
