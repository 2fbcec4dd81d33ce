import re
import shutil

import pytest
import redis

from autobid.schema.errors import UsageError
from autobid.store.embedded import EmbeddedServer
from autobid.store.embedded.aof import AppendOnlyFiles
from tests.support.campaigns import HttpCampaign, fixed_price
from tests.support.processes import Service, autobid, eventually, free_port

MULTI = b"*1\r\n$5\r\nMULTI\r\n"
TRANSFER = "redis.call('incr', 'spent'); redis.call('decr', 'left')"


def connect(server):
    return redis.from_url(server.url, protocol=2)


def commands(folder):
    return max(folder.glob("appendonlydir/*.incr.aof"))


def copies(folder):
    return [path.read_bytes() for path in folder.glob("damaged/*")]


def books(folder, **options):
    with EmbeddedServer(folder, **options) as server, connect(server) as client:
        return [int(figure or 0) for figure in client.mget("spent", "left")]


def add_a_later_file(folder, content):
    """As a rewrite does when it begins."""
    (folder / "appendonlydir/appendonly.aof.2.incr.aof").write_bytes(content)
    with (folder / "appendonlydir/appendonly.aof.manifest").open("a") as manifest:
        manifest.write("file appendonly.aof.2.incr.aof seq 2 type i\n")


@pytest.fixture
def folder(tmp_path):
    """Three transactions."""
    with EmbeddedServer(tmp_path) as server, connect(server) as client:
        for _ in range(3):
            client.eval(TRANSFER, 0)
    return tmp_path


@pytest.mark.parametrize(
    ("cut", "zeros", "kept"),
    [(0, 100_000, 3), (3, 0, 2), (14, 0, 2), (4, 4, 2), (30, 4096, 2), (10**6, 512, 0)],
)
def test_a_torn_tail_is_copied_trimmed_and_told_of(folder, caplog, cut, zeros, kept):
    whole = commands(folder).read_bytes()
    torn = whole[: max(0, len(whole) - cut)] + bytes(zeros)
    commands(folder).write_bytes(torn)
    assert books(folder) == books(folder) == [kept, -kept]
    assert (copies(folder), caplog.text.count("trimmed the append-only file")) == ([torn], 1)


def test_wherever_the_file_is_torn_whole_transactions_remain(folder):
    whole = commands(folder).read_bytes()
    last = whole.rindex(MULTI)
    for size in range(last + 1, len(whole)):
        commands(folder).write_bytes(whole[:size] + bytes(size % 2 * 64))
        assert AppendOnlyFiles(folder).trim()
        assert commands(folder).read_bytes() == whole[:last]


def test_zeros_in_the_last_argument_are_not_taken_for_data(folder):
    with commands(folder).open("ab") as file:
        file.write(b"*3\r\n$3\r\nSET\r\n$5\r\nspent\r\n$3\r\n1" + bytes(4))
    assert books(folder) == [3, -3]


def test_a_power_cut_at_the_start_of_a_rewrite_tears_two_files(folder):
    commands(folder).write_bytes(commands(folder).read_bytes()[:-5])
    add_a_later_file(folder, bytes(100))
    assert (books(folder), len(copies(folder))) == ([2, -2], 2)


def test_a_store_that_dies_in_a_write_comes_back(folder):
    with EmbeddedServer(folder) as server, connect(server) as client:
        with commands(folder).open("ab") as file:
            file.write(MULTI + b"*2\r\n")
        client.shutdown()
        assert eventually(lambda: client.get("spent")) == b"3"


@pytest.mark.parametrize("damage", ["a hole", "a wrong length", "a gap between files"])
def test_damage_further_in_is_refused_until_its_place_is_named(folder, damage):
    file = commands(folder)
    start, first, second, third = file.read_bytes().split(MULTI)
    sound = start + MULTI + first
    if damage == "a gap between files":
        file.write_bytes(sound + MULTI + second[:9])
        add_a_later_file(folder, MULTI + third)
    else:
        second = bytes(len(second)) if damage == "a hole" else second.replace(b"$5", b"$5000")
        file.write_bytes(sound + MULTI + second + MULTI + third)
    damaged = file.read_bytes()
    for wrong in None, len(sound) + 1:
        with pytest.raises(UsageError, match=f"'--trim-store-at {len(sound)}'"):
            books(folder, trim_at=wrong)
    assert (file.read_bytes(), copies(folder)) == (damaged, [])
    assert books(folder, trim_at=len(sound)) == [1, -1]
    assert damaged in copies(folder)


@pytest.mark.parametrize("keep", [None, 0, 30])
def test_a_lost_snapshot_is_refused(folder, keep):
    (snapshot,) = folder.glob("appendonlydir/*.rdb")
    snapshot.unlink() if keep is None else snapshot.write_bytes(snapshot.read_bytes()[:keep])
    with pytest.raises(UsageError, match="autobid import") as refusal:
        books(folder)
    assert "--fix" not in str(refusal.value)


def test_the_steps_that_the_refusals_name_bring_the_service_back(tmp_path):
    with Service(tmp_path) as service:
        data, backup = service.data_dir, tmp_path / "backup.jsonl"
        campaign = HttpCampaign(service.http, **fixed_price())
        sizes = []
        for auction in "abc":
            campaign.bid(auction), campaign.feedback(auction, True)
            sizes.append(commands(data).stat().st_size)
        assert autobid("export", backup, "--data-dir", data).returncode == 0
        service.stop()

        with commands(data).open("r+b") as file:
            file.seek(sizes[0])
            file.write(bytes(20))
        refusal = autobid("serve", "--port", free_port(), "--data-dir", data).stderr
        service.command += re.search(r"add '(.*?)'", refusal)[1].split()
        service.start()
        assert campaign.figures("spend") == [1]
        assert "trimmed the append-only file" in service.log()
        service.stop()

        next(data.glob("appendonlydir/*.rdb")).write_bytes(bytes(100))
        assert "move the data folder" in autobid("serve", "--port", free_port(), "--data-dir", data).stderr
        shutil.move(data, tmp_path / "away")
        assert autobid("import", backup, "--data-dir", data).returncode == 0
        service.start()
        assert campaign.figures("spend") == [3]
