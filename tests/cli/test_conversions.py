import json
import time
import uuid

import pytest
from click.testing import CliRunner

from autobid.cli.conversions import conversions
from tests.support.campaigns import HttpCampaign
from tests.support.processes import autobid, free_port

HEADER = "Order ID,Total,Click time\n"
BANNER = {"id": "b", "format": "banner", "w": 300, "h": 250, "adm": "<p>", "adomain": ["shop.example"]}


@pytest.fixture
def send(tmp_path, service):
    def send(campaign_id, content, *words, url=service.url):
        (file := tmp_path / "orders.csv").write_text(content)
        return CliRunner().invoke(conversions, [campaign_id, str(file), "--url", url, *words])

    return send


@pytest.fixture
def in_dollars(http):
    openrtb = {"default_value": 0.004, "creatives": [BANNER]}
    return HttpCampaign(http, target_roi=1, max_bid=0.02, conversions={"window_s": 86_400}, openrtb=openrtb)


def shop_export():
    now = int(time.time())
    return (
        "Order ID,Total,Click time,Status,Refunded amount\n"
        f"kept,50,{now},paid,20\nfailed,9,{now},failed,\nold,8,{now - 10**6},paid,\n"
        f"early,7,{now + 10**6},paid,\norganic,6,,paid,\n"
    )


def test_an_export_is_checked_whole_and_sent_in_batches_and_counts_once(service, tmp_path):
    name, file, now = uuid.uuid4().hex, tmp_path / "orders.csv", int(time.time())

    def campaign(verb, *words):
        return autobid("campaign", verb, name, *words, AUTOBID_URL=service.url)

    rows = HEADER + "".join(f"{n:05},2,{now}\n" for n in range(1100))
    rows += f"old,1,{now - 10**6}\nearly,1,{now + 10**6}\n"
    file.write_text(rows)
    campaign("create", "--target-roi", 2, "--max-bid", 5)
    campaign("update", *campaign("conversions", file).stderr.split()[-2:], "--min-factor", 0.5)
    assert "1,102" in campaign("conversions", file, "--dry-run").stdout
    file.write_text(f"{rows}last,much,{now}\n")
    assert "line 1104, column 2" in campaign("conversions", file).stderr
    file.write_text(rows)
    sent = json.loads(campaign("conversions", file, "--json").stdout)
    assert [sent[status] for status in ("counted", "duplicate", "outside_window", "in_future")] == [
        1100,
        0,
        1,
        1,
    ]
    assert ["duplicate", "1,100"] in map(str.split, campaign("conversions", file).stdout.splitlines())
    shown = dict(line.split(None, 1) for line in campaign("update", "--max-factor", 8).stdout.splitlines())
    names = "converted_value", "conversions.min_factor", "conversions.max_factor", "outlook.awaited"
    assert [shown[name] for name in names] == ["2200", "0.5", "8", "0"]


def test_a_dry_run_lists_what_the_real_run_then_does(send, in_dollars):
    content = shop_export()
    dry = json.loads(send(in_dollars.id, content, "--dry-run", "--json").stdout)
    assert [(each["line"], each["id"], each["value"]) for each in dry["booked"]] == [(2, "kept", 30)]
    reasons = {3: "'failed'", 4: "window", 5: "future", 6: "no auction time"}
    assert [each["line"] for each in dry["left_out"] if reasons[each["line"]] in each["reason"]] == [*reasons]
    lines = [line.split() for line in send(in_dollars.id, content, "--dry-run").stdout.splitlines()]
    assert ["2", "kept", "30"] in [line[:3] for line in lines]
    assert ["3", "failed", "9", "order", "with", "the", "status", "'failed'"] in lines
    assert in_dollars.figures("converted_value") == [0]
    real = json.loads(send(in_dollars.id, content, "--json").stdout)
    assert {name for name in dry if dry[name] != real[name]} == {"dry_run", "unchecked"}
    assert in_dollars.figures("converted_value") == [dry["booked_value"]] == [30]


def test_a_dry_run_with_no_service_says_what_it_could_not_check(send):
    nowhere = f"http://127.0.0.1:{free_port()}"
    dry = json.loads(send("boots", shop_export(), "--dry-run", "--json", url=nowhere).stdout)
    assert [each["id"] for each in dry["booked"]] == ["kept", "old"]
    assert {"its currency", "its window"} < set(dry["unchecked"])
    assert "outside_window" not in dry
    assert "its currency; its window" in send("boots", shop_export(), "--dry-run", url=nowhere).stdout


def test_another_currency_is_refused_in_both_runs_until_it_is_converted(send, in_dollars):
    content = f"id,total,currency,click time\n1,1500,JPY,{int(time.time())}\n"
    for words in ["--dry-run"], [], ["--value-scale", "1"]:
        assert "exchange rate with --value-scale" in str(send(in_dollars.id, content, *words).exception)
    assert in_dollars.figures("converted_value") == [0]
    send(in_dollars.id, content, "--value-scale", "0.01")
    assert in_dollars.figures("converted_value") == [15]


def test_the_options_that_errors_name_reach_the_reader(send, in_dollars):
    content = "id,total (cents),stage,back\n1,50,gold,20\n2,9,tin,\n"
    options = "--auction-time-column none --status-column stage --count-status gold --leave-out-status tin"
    send(in_dollars.id, content, *options.split(), "--refunded-column", "back", "--value-scale", "1")
    assert in_dollars.figures("converted_value") == [30]


def test_orders_far_above_the_predictions_get_a_note(send, http):
    campaign = HttpCampaign(http, target_roi=1, max_bid=5, conversions={"window_s": 86_400})
    campaign.bid("a", value=2)
    campaign.feedback("a", True)
    words = campaign.id, "id,total\n1,200\n", "--dry-run", "--auction-time-column", "none"
    assert "worth 100 times all" in send(*words).stdout
    assert "times all" not in send(*words, "--value-scale", "0.01").stdout


def test_a_files_text_cannot_steer_the_terminal(send, in_dollars):
    content = "id,total,status\na\x1b[2J,5,paid\nb\u202e,5,failed\x07\n"
    printed = send(in_dollars.id, content, "--dry-run", "--auction-time-column", "none").stdout
    assert r"a\x1b[2J" in printed
    assert printed.replace("\n", "").isprintable()
