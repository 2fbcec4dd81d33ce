import csv
import io
import json
import signal
import subprocess

import pytest

from autobid.spreadsheet import as_text
from tests.support.campaigns import HttpCampaign, fixed_price
from tests.support.processes import AUTOBID, Server, Service, autobid, environment


def win(campaign, *auction_ids):
    for path, more in ("/bid/batch", {"value": 2}), ("/feedback/batch", {"won": True}):
        items = [{"campaign_id": campaign.id, "auction_id": name} | more for name in auction_ids]
        campaign.http.post(path, json={"items": items}).raise_for_status()


@pytest.fixture
def run(service, shop):
    return lambda command, *words: autobid("campaign", command, shop.id, *words, AUTOBID_URL=service.url)


def test_text_that_a_spreadsheet_would_change_is_marked():
    marked = (
        "=1+1",
        "@A1",
        "-x",
        "+x",
        "\t=1",
        " =1",
        "007",
        "1e5",
        "1-2",
        "12:30",
        "Mar-1",
        "5%",
        "TRUE",
        "'a",
    )
    plain = "a-17", "3fa9", "may", "e", "invalid traffic", "é"
    assert [as_text(text) for text in marked + plain] == [*(f"'{text}" for text in marked), *plain]


def test_wins_come_whole_over_pages_and_text_stays_text(run, shop):
    odd = "=cmd()", "007", 'a,"b"\nc', "\x1b[2J\x9b"
    win(shop, *odd), win(shop, *(f"a-{number}" for number in range(1_000)))
    rows = list(csv.DictReader(io.StringIO(run("wins", "--csv").stdout)))
    assert [row["auction_id"] for row in rows[:4]] == ["'=cmd()", "'007", odd[2], r"'\x1b[2J\x9b"]
    assert (len(rows), rows[0]["price"], rows[0]["late"]) == (1_004, "1", "false")
    table = run("wins")
    assert table.stdout.count("\n") == 1_005 and table.stdout.replace("\n", "").isprintable()
    win(shop, "\x1b")
    rest = json.loads(run("wins", "--json", "--after", table.stderr.split()[-1]).stdout)
    assert ([one["auction_id"] for one in rest["items"]], rest["missed"]) == (["\x1b"], 0)


def test_a_refund_is_booked_listed_and_in_the_history(run, shop):
    win(shop, "a")
    assert "-0.00005" in run("adjust", "--id", "1e5", "--spend", "-.00005", "--note", "-fraud").stdout
    (row,) = csv.DictReader(io.StringIO(run("adjustments", "--csv").stdout))
    assert (row["adjustment_id"], row["spend"], row["note"]) == ("'1e5", "-0.00005", "'-fraud")
    hours = run("history", "--by", "hour", "--from", "2020-01-01", "--timezone", "Asia/Kolkata", "--json")
    rows = json.loads(hours.stdout)
    assert rows[0]["start"].endswith(":00:00+05:30")
    assert sum(row["spend"] for row in rows) == pytest.approx(0.99995)
    refused = run("history", "--to", "soon")
    assert (refused.returncode, refused.stdout, refused.stderr[:12]) == (1, "", "autobid: to:")


def test_following_outlasts_the_store_and_the_service(tmp_path):
    with (
        Server(tmp_path / "store", "--appendonly", "yes", "--appendfsync", "always") as store,
        Service(tmp_path, "--redis-url", store.url) as service,
    ):
        shop, variables = (
            HttpCampaign(service.http, **fixed_price(win_log_length=0)),
            {"AUTOBID_URL": service.url},
        )
        win(shop, "unlogged")
        autobid("campaign", "update", shop.id, "--win-log-length", 100, **variables)
        command = [
            "timeout",
            "--foreground",
            "60",
            *AUTOBID,
            "campaign",
            "wins",
            shop.id,
            "--follow",
            "--json",
        ]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, text=True, env=environment(**variables), **pipes) as follower:
            assert "missed 1 " in follower.stderr.readline()
            for name, process in ("a", store), ("b", service):
                process.kill()
                assert "will keep trying" in follower.stderr.readline()
                process.start()
                win(shop, name)
                assert json.loads(follower.stdout.readline())["auction_id"] == name
            follower.send_signal(signal.SIGINT)
            printed, said = follower.communicate()
        cursor = service.http.get(f"{shop.path}/wins").json()["cursor"]
        assert (follower.returncode, printed, f"--after {cursor}\n" in said) == (130, "", True)


def test_wins_keep_their_labels_after_report_by_changes(run, shop):
    shop.http.patch(shop.path, json={"report_by": ["site"]})
    shop.bid("a", features={"site": "news"})
    win(shop, "a")
    shop.http.patch(shop.path, json={"report_by": ["size"]})
    (row,) = csv.DictReader(io.StringIO(run("wins", "--csv").stdout))
    assert (row["feature_site"], row["feature_size"]) == ("news", "")
