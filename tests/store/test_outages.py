import asyncio
import json
import signal
import socket
import sys
from contextlib import contextmanager

import pytest

from tests.support.campaigns import HttpCampaign, fixed_price
from tests.support.processes import Server, Service, eventually, free_port, needs
from tests.support.proxy import Proxy


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outages")
    with (
        Server(folder / "store", "--appendonly", "yes", "--appendfsync", "always") as store,
        Proxy(store.port) as proxy,
        Service(folder / "service", "--redis-url", proxy.url) as service,
    ):
        yield store, proxy, service


@pytest.fixture
def campaign(rig):
    made = HttpCampaign(rig[2].http, **fixed_price())
    made.bid("first")
    return made


@contextmanager
def down(store):
    store.kill()
    yield "cannot be reached"
    store.start()


@contextmanager
def hung(store):
    store.signal(signal.SIGSTOP)
    yield "did not answer within 1 s"
    store.signal(signal.SIGCONT)


@contextmanager
def full(store):
    store.client.config_set("maxmemory", 1)
    yield "out of memory"
    store.client.config_set("maxmemory", 0)


@contextmanager
def read_only(store):
    store.client.replicaof("127.0.0.1", free_port())
    yield "read-only"
    store.client.replicaof("NO", "ONE")


@pytest.mark.parametrize("outage", [down, hung, full, read_only])
def test_an_outage_gives_503_with_its_cause_and_ends_by_itself(rig, campaign, outage):
    store, _, service = rig
    with outage(store) as cause:
        replies = [campaign.bid("second"), service.http.get("/readyz"), campaign.feedback("first", True)]
        alive, metrics = service.http.get("/healthz"), service.http.get("/metrics")
    for reply in replies:
        assert (reply.status_code, reply.json()["code"]) == (503, "store_unavailable")
        assert cause in reply.json()["detail"]
    assert alive.status_code == 200
    assert "autobid_store_up 0" in metrics.text and "autobid_requests_total" in metrics.text
    eventually(service.is_ready)
    assert campaign.feedback("first", True).status_code == 200
    assert campaign.figures("auctions", "reserved", "spend") == [1, 0, 1]


def test_scripts_are_loaded_again_after_a_flush(rig, campaign):
    rig[0].client.script_flush()
    assert campaign.bid("second").json()["bid"] == 1
    assert campaign.feedback("second", True).json()["status"] == "settled"


def test_a_lost_reply_means_one_hold_one_booking_and_the_same_answer(rig, campaign):
    proxy, answers = rig[1], []
    for call in lambda: campaign.bid(None), lambda: campaign.feedback("first", True):
        proxy.lose_replies = 1
        answers.append(call().json())
        assert proxy.lose_replies == 0
    assert (answers[0]["bid"], answers[1]["status"]) == (1, "settled")
    assert campaign.figures("auctions", "reserved", "spend") == [2, 1, 1]


def raw_bid(campaign, auction_id, floor=0):
    body = json.dumps({"campaign_id": campaign.id, "auction_id": auction_id, "value": 2, "floor": floor})
    head = f"POST /bid HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nContent-Length: {len(body)}"
    return f"{head}\r\n\r\n{body}".encode()


def test_a_caller_who_hangs_up_leaves_no_reply_for_another(rig, campaign):
    store, _, service = rig
    with hung(store):
        for number in range(20):
            with socket.create_connection(("127.0.0.1", service.port)) as connection:
                connection.sendall(raw_bid(campaign, f"gone-{number}", floor=5))
        assert campaign.bid("waiting", floor=5).status_code == 503
    assert [campaign.bid(f"next-{number}").json()["bid"] for number in range(20)] == [1] * 20


async def crowd(port, requests):
    async def one(request):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(request)
        reply = await reader.read()
        writer.close()
        return int(reply.split()[1])

    return await asyncio.gather(*map(one, requests))


def test_a_thousand_callers_at_once_are_answered_on_few_connections(rig, campaign):
    store, _, service = rig
    read = f"GET {campaign.path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n".encode()
    statuses = asyncio.run(
        crowd(service.port, [raw_bid(campaign, str(n)) for n in range(700)] + [read] * 300)
    )
    assert set(statuses) <= {200, 503}
    assert campaign.figures("bids")[0] >= 1 + statuses[:700].count(200) > 1
    assert store.client.info()["connected_clients"] < 40


def test_requests_past_the_limit_are_refused_and_not_queued(tmp_path):
    small = "from autobid import cli; from autobid.schema import limits; limits.OPEN_REQUESTS = 2; cli.main()"
    program = [sys.executable, "-c", small]
    with (
        Server(tmp_path / "store") as store,
        Service(tmp_path, "--redis-url", store.url, "--store-timeout", 60, program=program) as service,
    ):
        store.client.client_pause(60_000, all=False)
        waiting = [socket.create_connection(("127.0.0.1", service.port)) for _ in range(2)]
        for connection in waiting:
            connection.sendall(
                b"PUT /portfolios/p HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2\r\n\r\n{}"
            )
        assert eventually(lambda: "requests waiting" in service.http.post("/bid", json={}).text)
        store.client.client_unpause()
        assert eventually(lambda: service.http.post("/bid", json={}).status_code == 422)
        for connection in waiting:
            connection.close()


def test_on_redis_a_store_that_may_evict_is_warned_of(tmp_path):
    with (
        Server(
            tmp_path / "store", "--maxmemory-policy", "allkeys-lru", binary=needs("redis-server")
        ) as store,
        Service(tmp_path / "service", "--redis-url", store.url) as service,
    ):
        campaign = HttpCampaign(service.http, **fixed_price(0.1))
        campaign.bid("a")
        campaign.feedback("a", True)
        assert campaign.figures("spend") == [0.1]
        assert eventually(lambda: "set noeviction" in service.log())


def test_a_check_of_the_settings_that_cannot_run_is_warned_of(tmp_path):
    user = "--user", "bidder", "on", ">secret", "~autobid:*", "+@all", "-info", "-config"
    with (
        Server(tmp_path / "store", *user) as store,
        Service(tmp_path / "service", "--redis-url", store.url.replace("//", "//bidder:secret@")) as service,
    ):
        assert eventually(lambda: "could not check the store's settings, as it refused INFO" in service.log())
        assert HttpCampaign(service.http, **fixed_price()).bid("a").json()["bid"] == 1
