import gzip
import uuid

import pytest

from autobid.backtest import synthetic
from autobid.schema.errors import StoreUnavailable
from autobid.store.layout import campaign_key
from tests.support import fleets
from tests.support.campaigns import HttpCampaign, fixed_price
from tests.support.processes import Service, autobid


def test_campaigns_move_from_a_running_embedded_store_to_a_cluster_and_back(tmp_path):
    backup = tmp_path / "backup.jsonl.gz"
    with Service(tmp_path / "old") as old, fleets.cluster(tmp_path) as nodes:
        assert (
            autobid("simulate", "--url", old.url, "--campaign", "learned", "--auctions", 3000).returncode == 0
        )
        answer = HttpCampaign(old.http, "held", **fixed_price(feedback_timeout_s=900)).bid("open").json()
        url = f"redis://:{fleets.ENCODED_PASSWORD}@127.0.0.1:{nodes[0].port}"
        assert autobid("export", backup, "--data-dir", old.data_dir).stderr == "campaigns exported: 2\n"
        assert autobid("import", backup, "--redis-url", url).returncode == 0
        with Service(tmp_path / "new", "--redis-url", url) as new:
            for path in "/campaigns", "/campaigns/learned/landscape":
                assert new.http.get(path).json() == old.http.get(path).json()
            moved = HttpCampaign(new.http, "held")
            assert moved.bid("open").json() == answer
            assert moved.feedback("open", True).json()["status"] == "settled"
        text = autobid("export", "--redis-url", url).stdout
    assert autobid("import", "--data-dir", tmp_path / "third/autobid-data", stdin=text).returncode == 0
    with Service(tmp_path / "third") as third:
        assert HttpCampaign(third.http, "held").figures("spend") == [1]
    assert backup.stat().st_mode & 0o077 == 0


@pytest.fixture
def exported(world, server, tmp_path):
    campaign, file = world.campaign(**fixed_price()), tmp_path / "export.jsonl"
    campaign.bid("a")
    assert autobid("export", file, "--redis-url", server.url, "--campaign", campaign.id).returncode == 0
    return campaign, file


def test_an_import_replaces_books_only_when_told_to(server, exported):
    campaign, file = exported
    campaign.feedback("a", True)
    seen = []
    for choice in "fail", "skip", "replace":
        done = autobid("import", file, "--redis-url", server.url, "--if-exists", choice)
        seen.append((done.returncode, campaign.state.spend))
    assert seen == [(1, 1), (0, 1), (0, 0)]
    assert server.client.ttl(campaign_key(campaign.id)) == -1


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"".join(data.splitlines(True)[:-1]), "cut short"),
        (lambda data: data.replace(b"AAAA", b"AAAB", 1), "checksum"),
        (lambda data: gzip.compress(data)[:-40], "damaged"),
        (lambda data: b"value,price\n", "no autobid export"),
        (lambda data: data.replace(b'export": 3', b'export": 4'), "newer autobid"),
    ],
)
def test_a_damaged_file_imports_nothing(world, server, exported, damage, message):
    campaign, file = exported
    world.run(world.engine.admin.delete(campaign.id))
    file.write_bytes(damage(file.read_bytes()))
    done = autobid("import", file, "--redis-url", server.url)
    assert (done.returncode, len(done.stderr.splitlines()), message in done.stderr) == (1, 1, True)
    assert not server.client.exists(campaign_key(campaign.id))


def test_a_failed_export_leaves_the_last_backup_alone(server, exported):
    _, file = exported
    before = file.read_bytes()
    assert autobid("export", file, "--redis-url", server.url, "--campaign", uuid.uuid4().hex).returncode == 1
    assert (file.read_bytes(), list(file.parent.iterdir())) == (before, [file])


def test_state_from_a_newer_release_is_refused_and_left_alone(world, server):
    campaign = world.campaign(**fixed_price())
    campaign.bid("a")
    server.client.hset(campaign_key(campaign.id), "format", 4)
    before = server.client.hgetall(campaign_key(campaign.id))
    calls = (
        lambda: campaign.bid("b"),
        lambda: campaign.state,
        lambda: world.run(world.engine.admin.delete(campaign.id)),
    )
    for call in calls:
        with pytest.raises(StoreUnavailable, match=r"format 4.*upgrade autobid"):
            call()
    assert server.client.hgetall(campaign_key(campaign.id)) == before


def test_memory_is_flat_once_retention_is_reached(world, server):
    market, sizes = synthetic.market("round-prices", 2_000, seed=1), []
    campaign = world.campaign(target_roi=1, max_bid=12, policy="staged", retention_s=100)
    for step in range(24):
        campaign.play(market, delay=1_000, prefix=f"{step}-")
        world.now += 25
        fields = server.client.hgetall(campaign_key(campaign.id))  # MEMORY USAGE jumps while a table rehashes
        sizes.append(sum(len(name) + len(content) for name, content in fields.items()))
    assert max(sizes[16:]) < 1.01 * max(sizes[5:12])
