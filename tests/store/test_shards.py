import asyncio
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from redis.crc import key_slot

from autobid.store.layout import INDEX_KEY, campaign_key
from autobid.store.redis.connection import Store
from tests.support import fleets
from tests.support.campaigns import HttpCampaign, fixed_price
from tests.support.fleets import PASSWORD, shard_of, url_of
from tests.support.processes import Service, autobid, eventually

NAMES = [f"c{number:03}" for number in range(120)]


def listed(http):
    pages = [http.get("/campaigns", params={"limit": 25}).json()]
    while pages[-1]["next"]:
        pages.append(http.get("/campaigns", params={"limit": 25, "after": pages[-1]["next"]}).json())
    return [item["id"] for page in pages for item in page["items"]], any("partial" in page for page in pages)


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shards")
    with (
        fleets.cluster(folder, "--cluster-require-full-coverage", "no", "--appendonly", "yes") as nodes,
        Service(folder / "service", "--redis-url", url_of(nodes[0])) as service,
    ):
        for name in NAMES:
            HttpCampaign(service.http, name, **fixed_price())
        yield nodes, service


@contextmanager
def hung(node):
    node.signal(signal.SIGSTOP)
    yield
    node.signal(signal.SIGCONT)


@contextmanager
def stopped(node):
    node.stop()
    yield
    node.start()


@pytest.mark.parametrize(("outage", "has_the_index"), [(hung, True), (hung, False), (stopped, True)])
def test_the_living_shards_go_on_and_are_reported(rig, outage, has_the_index):
    nodes, service = rig
    dead = (shard_of(INDEX_KEY) + (not has_the_index)) % 3
    living = [name for name in NAMES if shard_of(campaign_key(name)) != dead]
    with outage(nodes[dead]):
        assert listed(service.http) == (living, True)
        metrics = service.http.get("/metrics").text
        assert re.findall(r'autobid_spend_total\{campaign="(\w+)"', metrics) == living
        assert "autobid_store_up 1" in metrics and "autobid_store_shards_down 1" in metrics
        assert service.http.get("/readyz").status_code == 200
        assert HttpCampaign(service.http, living[0]).bid(None).json()["bid"] == 1
        assert HttpCampaign(service.http, min({*NAMES} - {*living})).bid(None).status_code == 503
        if outage is stopped:
            assert autobid("export", "--redis-url", url_of(nodes[dead - 1])).returncode
    eventually(lambda: listed(service.http) == (NAMES, False))
    eventually(lambda: "autobid_store_shards_down 0" in service.http.get("/metrics").text)
    assert "full-coverage" not in service.log()


def test_an_export_and_an_import_say_only_what_they_did(rig, tmp_path):
    store = tmp_path / "backup.jsonl", "--redis-url", url_of(rig[0][0])
    assert autobid("export", *store).stderr == "campaigns exported: 120\n"
    assert autobid("import", *store, "--if-exists", "skip").stderr == "campaigns imported: 0, skipped: 120\n"


def test_a_call_on_two_keys_waits_while_a_migration_has_them_apart(rig):
    nodes, keys = rig[0], ("{pair}:a", "{pair}:b")
    slot, source, target = key_slot(b"pair"), nodes[shard_of("pair")], nodes[shard_of("pair") - 1]

    async def read_both():
        store = Store(url_of(source), timeout=30)
        try:
            return await store.command("MGET", *keys)
        finally:
            await store.close()

    source.client.mset(dict.fromkeys(keys, "here"))
    target.client.execute_command("CLUSTER", "SETSLOT", slot, "IMPORTING", source.id)
    source.client.execute_command("CLUSTER", "SETSLOT", slot, "MIGRATING", target.id)
    source.client.migrate("127.0.0.1", target.port, keys[0], 0, 10_000, auth=PASSWORD)
    with ThreadPoolExecutor() as pool:
        both = pool.submit(asyncio.run, read_both())
        eventually(lambda: any("errorstat_TRYAGAIN" in node.client.info("errorstats") for node in nodes))
        source.client.migrate("127.0.0.1", target.port, keys[1], 0, 10_000, auth=PASSWORD)
        assert both.result() == [b"here", b"here"]
    for node in target, source:
        node.client.execute_command("CLUSTER", "SETSLOT", slot, "NODE", target.id)


def test_a_cluster_is_found_again_on_new_addresses_behind_its_name(tmp_path):
    def move_to(host):
        for node in nodes:
            node.client.config_set("bind", f"127.0.0.1 {host}")
            node.client.config_set("cluster-announce-hostname", host)
            node.client.config_set("cluster-preferred-endpoint-type", "hostname")
        for node in nodes:
            eventually(lambda n=node: announced(n) == {host.encode()})
            node.client.client_kill_filter(_type="normal", skipme=True)

    def announced(node):
        return {slots[2][0] for slots in node.client.execute_command("CLUSTER", "SLOTS")}

    with fleets.cluster(tmp_path) as nodes:
        move_to("127.0.0.2")
        with Service(tmp_path / "service", "--redis-url", url_of(nodes[0], "localhost")) as service:
            campaign = HttpCampaign(service.http, **fixed_price())
            move_to("127.0.0.3")
            assert eventually(lambda: campaign.bid("a").json().get("bid"), 20) == 1
            assert "set cluster-require-full-coverage no" in service.log()
