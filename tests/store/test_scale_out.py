import signal
from contextlib import contextmanager

import pytest
import trustme

from autobid.store.layout import campaign_key
from tests.support import fleets
from tests.support.callers import CAMPAIGNS, Callers
from tests.support.campaigns import HttpCampaign, World, fixed_price
from tests.support.fleets import ENCODED_PASSWORD
from tests.support.processes import Service, Tls, autobid, eventually, needs


@pytest.fixture
def tls(tmp_path):
    files, authority = Tls(needs("redis-server"), tmp_path / "ca.pem", tmp_path / "server.pem"), trustme.CA()
    authority.cert_pem.write_to_path(files.authority)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(files.key_and_certificate)
    return files


@contextmanager
def two_replicas_under_load(folder, url, *options):
    with (
        Service(folder / "one", *options, AUTOBID_REDIS_URL=url) as first,
        Service(folder / "two", *options, AUTOBID_REDIS_URL=url) as second,
    ):
        with Callers([first.url, second.url]) as callers:
            yield callers
            callers.make_progress(200)
        callers.check()
        assert {item["id"] for item in first.http.get("/campaigns").json()["items"]} == set(CAMPAIGNS)
        assert second.http.get("/metrics").text.count("autobid_spend_total{") == len(CAMPAIGNS)
        assert "word" not in first.log() + second.log()


def owner(nodes, campaign_id):
    return fleets.owner(nodes, campaign_key(campaign_id))


@pytest.mark.parametrize("atomic", [False, True], ids=["key by key", "atomic"])
def test_a_cluster_keeps_the_books_through_slot_migrations(tmp_path, atomic):
    with fleets.cluster(tmp_path) as nodes:
        if atomic and int(str(nodes[0].client.info().get("valkey_version", 0)).split(".")[0]) < 9:
            pytest.skip("needs Valkey 9")
        url = f"redis://:{ENCODED_PASSWORD}@127.0.0.1:{nodes[0].port}"
        with two_replicas_under_load(tmp_path, url) as callers:
            for name in "guarded", "fixed":
                slot, source = owner(nodes, name)
                target = nodes[nodes.index(source) - 1]
                if atomic:
                    fleets.move_atomically(slot, source, target)
                else:
                    fleets.move_key_by_key(slot, source, target, lambda: callers.make_progress(130))
                callers.make_progress()
        assert owner(nodes, "fixed")[1] is target


def test_a_shorter_retention_makes_a_busy_campaign_small_enough_to_move(tmp_path):
    with fleets.cluster(tmp_path) as nodes:
        world = World(f"redis://:{ENCODED_PASSWORD}@127.0.0.1:{nodes[0].port}")
        campaign = world.campaign("busy", **fixed_price(feedback_timeout_s=10, retention_s=900))
        slot, source = owner(nodes, "busy")

        def fields_after_900_seconds():
            for _ in range(90):
                world.now += 10
                campaign.ask_many([{"value": 2}] * 20)
            assert campaign.state.pending  # and reading it forgets what is due
            return source.client.hlen(campaign_key("busy"))

        before = fields_after_900_seconds()
        campaign.change(retention_s=30)
        assert fields_after_900_seconds() < before / 5
        campaign.bid("open")
        fleets.move_key_by_key(slot, source, nodes[nodes.index(source) - 1])
        campaign.change(retention_s=900)
        assert (campaign.feedback("open", True), campaign.state.spend) == ("settled", 1)
        world.close()


def test_a_cluster_keeps_the_books_and_goes_on_when_a_primary_with_two_replicas_stays_dead(tmp_path):
    with fleets.cluster(tmp_path, replicas=2) as nodes:
        url = f"redis://:{ENCODED_PASSWORD}@127.0.0.1:{nodes[0].port},127.0.0.1:{nodes[1].port}"
        with two_replicas_under_load(tmp_path, url, "--wait-replicas", 1) as callers:
            primary = owner(nodes, "fixed")[1]
            heirs = nodes[nodes.index(primary) + 3 :: 3]
            primary.kill()
            eventually(lambda: any(heir.client.info()["role"] == "master" for heir in heirs))
            callers.make_progress()


def test_a_sentinel_failover_loses_nothing_when_writes_wait_for_a_replica(tmp_path):
    with fleets.sentinel_group(tmp_path) as (primary, sentinel):
        url = (
            f"redis+sentinel://:{ENCODED_PASSWORD}@127.0.0.1:{sentinel.port}/books?sentinel_password=watcher"
        )
        with two_replicas_under_load(tmp_path, url, "--wait-replicas", 1) as callers:
            primary.kill()
            eventually(
                lambda: (
                    sentinel.client.sentinel_get_master_addr_by_name("books", return_responses=True)[0][1]
                    != primary.port
                )
            )
        assert callers.retries > 0


def test_nothing_is_acknowledged_that_no_replica_has(tmp_path, server):
    with Service(tmp_path, "--redis-url", server.url) as plain:
        campaign = HttpCampaign(plain.http, **fixed_price())
        campaign.bid("a")
    waiting = Service(tmp_path, "--redis-url", server.url, "--wait-replicas", 1)
    waiting.is_ready = lambda: waiting.http.get("/healthz")
    with waiting:
        reply = HttpCampaign(waiting.http, campaign.id).feedback("a", True)
        assert (reply.status_code, reply.json()["detail"][:15]) == (503, "0 of 1 replicas")
        assert waiting.http.get("/readyz").status_code == 503


def test_while_replicas_are_short_bids_take_no_holds_and_wins_are_still_written(tmp_path):
    with (
        fleets.guarded_server(tmp_path / "primary") as primary,
        fleets.guarded_server(tmp_path / "replica", "--replicaof", "127.0.0.1", primary.port) as replica,
        Service(
            tmp_path / "service",
            *("--redis-url", f"redis://:{ENCODED_PASSWORD}@127.0.0.1:{primary.port}", "--wait-replicas", 1),
        ) as service,
    ):
        campaign = HttpCampaign(service.http, **fixed_price())
        campaign.bid("won")
        replica.signal(signal.SIGSTOP)
        assert [campaign.bid(name).status_code for name in "abc"] == [503] * 3
        assert service.http.get("/readyz").status_code == 503
        assert campaign.feedback("won", True).status_code == 503
        assert campaign.figures("reserved", "spend") == [1, 1]  # the bid that found them short has a hold
        replica.signal(signal.SIGCONT)
        assert eventually(lambda: campaign.bid("b").json().get("bid")) == 1


def bids_once(url):
    world = World(url)
    try:
        return world.campaign(**fixed_price()).bid("a") == 1
    finally:
        world.close()


def test_tls_works_with_a_cluster_and_with_sentinels_and_checks_the_certificate(tmp_path, tls):
    login, trust = f":{ENCODED_PASSWORD}@127.0.0.1", f"ssl_ca_certs={tls.authority}"
    with fleets.cluster(tmp_path, tls=tls) as nodes:
        assert bids_once(f"rediss://{login}:{nodes[0].port}?{trust}")
    with fleets.sentinel_group(tmp_path, tls) as (primary, sentinel):
        assert bids_once(f"rediss+sentinel://{login}:{sentinel.port}/books?{trust}&sentinel_password=watcher")
        assert bids_once(f"rediss://{login}:{primary.port}?{trust}")
        assert (
            "certificate verify failed"
            in autobid("export", "--redis-url", f"rediss://{login}:{primary.port}").stderr
        )


def test_ten_thousand_campaigns_are_listed_and_scraped_without_a_scan(tmp_path):
    with fleets.cluster(tmp_path) as nodes:
        url = f"redis://:{ENCODED_PASSWORD}@127.0.0.1:{nodes[0].port}"
        world = World(url)
        for number in range(10_000):
            world.campaign(f"c{number}", target_roi=1, max_bid=1)
        world.close()
        with Service(tmp_path / "service", "--redis-url", url, "--store-timeout", 20) as service:
            page = service.http.get("/campaigns", params={"after": "c9", "limit": 1000}).json()
            assert (len(page["items"]), page["items"][0]["id"]) == (1000, "c90")
            assert service.http.get("/metrics").text.count("autobid_spend_total{") == 10_000
        for node in nodes:
            assert node.client.dbsize() > 3_000
            assert not {"cmdstat_scan", "cmdstat_keys"} & set(node.client.info("commandstats"))
