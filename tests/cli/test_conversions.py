import gzip
import json
import time
import uuid

import pytest

from autobid.auction_log import LogError
from autobid.auction_log.orders import OrdersLayout, read_orders
from tests.support.processes import autobid

HEADER, TIME, SECONDS = "Order ID,Total,Click time\n", "2030-01-31T10:00:00Z", 1_896_084_000


def read(tmp_path, content, **layout):
    (tmp_path / "orders").write_bytes(content.encode() if isinstance(content, str) else content)
    orders, notes = read_orders(str(tmp_path / "orders"), OrdersLayout(**layout))
    return [order[:3] for order in orders], " ".join(notes)


@pytest.mark.parametrize(
    "content",
    [
        f"{HEADER}007,1200.5,{TIME}\n,1200.5,\n",
        gzip.compress(f'Orders\n\n{HEADER}"=""007""","$1,200.50",{TIME}\nTotal,1200.5,\n'.encode()),
        "Date;Order no.;Revenue;Click date;Click time\n2.2.2030;007;1.200,50 €;31.01.2030;11:00\n".encode(
            "utf-16"
        ),
        json.dumps([{"transaction_id": "007", "value": 1200.5, "impression_time": SECONDS}]),
        f"{HEADER}007,1200.5,{TIME}\n007,,\n",
    ],
    ids=["unlabelled total", "title and gzip", "german", "json", "a line for each item"],
)
def test_an_export_is_read_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content, timezone="Europe/Berlin")[0] == [("007", 1200.5, SECONDS)]


@pytest.mark.parametrize(
    ("content", "fault", "remedy", "values"),
    [
        (
            f"{HEADER}1,x,{TIME}\n2,5,{TIME}",
            r"line 2, column 2 .* not a number",
            {"skip_bad_rows": True},
            [5],
        ),
        (
            f"{HEADER}1.2E+15,4,{TIME}\n2,5,{TIME}",
            "line 2, column 1 .* rounded",
            {"skip_bad_rows": True},
            [5],
        ),
        (
            f"{HEADER}1,4,{TIME}\n1,5,{TIME}",
            "line 3, column 1 .* also on line 2",
            {"order_lines": "sum"},
            [9],
        ),
        (f"{HEADER}1,4,{TIME}\n1,4,{TIME}", "--order-lines", {"order_lines": "first"}, [4]),
        (f"{HEADER}1,4,01/02/2030", "line 2, column 3 .* month first", {"time_format": "%d/%m/%Y"}, [4]),
        (f'{HEADER}1,"1,200",{TIME}', "--decimal", {"decimal": ".", "value_scale": 0.5}, [600]),
        (f"id,value,time\n1,4,{TIME}", "own date", {"columns": {"auction_time": "none"}}, [4]),
        (
            f"id,value,currency,click time\n1,4,EUR,{TIME}\n2,5,USD,{TIME}",
            "not EUR",
            {"skip_bad_rows": True},
            [4],
        ),
    ],
)
def test_a_fault_is_named_and_its_remedy_works(tmp_path, content, fault, remedy, values):
    with pytest.raises(LogError, match=fault):
        read(tmp_path, content)
    assert [value for _, value, _ in read(tmp_path, content, **remedy)[0]] == values


def test_what_is_left_out_is_said(tmp_path):
    orders, notes = read(tmp_path, f"{HEADER}1,40,{TIME}\n1,(15.50),{TIME}\n2,9,\nTotaal,33.5,\n")
    assert orders == [("1", 40, SECONDS)]
    for words in "1 refund worth 15.5", "1 order with no auction time", "1 totals row at line 5":
        assert words in notes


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
