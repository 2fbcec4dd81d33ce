import gzip
import json

import pytest

from autobid.auction_log import LogError
from autobid.auction_log.orders import OrdersLayout, read_orders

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
    rows = f"1,40,{TIME}\n1,(15.50),{TIME}\n2,9,\n3,-4,{TIME}\nTotaal,29.5,\n"
    orders, notes = read(tmp_path, HEADER + rows)
    assert orders == [("1", 24.5, SECONDS)]
    for words in (
        "1 partial refund off, worth 15.5",
        "1 order with no auction time",
        "1 refund with no sale",
        "1 totals row at line 6",
    ):
        assert words in notes


@pytest.mark.parametrize("blank", ["", "(not set)", "(other)", "undefined", "(none)", "<null>", "Unknown"])
def test_a_placeholder_is_a_blank_id(booked, blank):
    content = f"transaction id,revenue\n{blank},900\nT1,30\n{blank},7\n"
    with pytest.raises(LogError, match=r"line 2, column 1 .* is no id.*--skip-bad-rows"):
        booked(content)
    assert booked(content, skip_bad_rows=True) == {"T1": 30}


@pytest.mark.parametrize("second", ["#1,,,Sock", "#1", "#1,551", ",,,Sock"])
def test_an_orders_second_line_may_have_only_its_name(booked, second):
    assert booked(f"Name,Id,Total,Item\n#1,551,100,Boot\n{second}\n#2,552,5,Bag\n") == {"551": 100, "552": 5}


@pytest.mark.parametrize("blank", ["order-2,", "order-2", "order-2,(not set)"])
def test_a_blank_value_is_a_bad_row(booked, blank):
    content = f"order_id,revenue\norder-1,10\n{blank}\n"
    with pytest.raises(LogError, match=r"line 3, column 2 .* is no value.*--skip-bad-rows"):
        booked(content)
    assert booked(content, skip_bad_rows=True) == {"order-1": 10}


def test_a_total_may_have_its_label_after_the_last_column(booked):
    assert booked("id,total\n,15,Gesamtsumme\n1,10\n2,5\n") == {"1": 10, "2": 5}


def test_a_skipped_line_takes_its_whole_order_with_it(export):
    found = export("id,total\n1,50\n1,minus 20\n2,5\n", skip_bad_rows=True)
    assert [order.id for order in found.orders] == ["2"]
    assert [(each.line, each.id) for each in found.left_out] == [(2, "1"), (3, "1")]


def test_units_footers_and_totals_are_listed_as_left_out(export):
    found = export("id,total\ntext,EUR\n1,10\n2,5\n,15\nMade by the shop\n")
    assert [order.value for order in found.orders] == [10, 5]
    reasons = [(each.line, each.reason) for each in found.left_out]
    assert reasons == [(2, "row of units"), (5, "totals row"), (6, "footer line")]


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("id,total\nfirst,free\n2,5\n", "line 2, column 2 .* not a number"),
        ("id,total\n1,5\n,-2\n", "line 3, column 1 .* is no id"),
        ("id,total\n1,5%\n", "line 2, column 2 .* a share"),
        ("id,total\n6E+12,5\n", "line 2, column 1 .* rounded"),
        ("id,total\n#REF!,5\n", "line 2, column 1 .* spreadsheet's error"),
        ("id,total,refunded amount\n1,5,some\n", "line 2, column 3 .* not a number"),
        ("<html><table><tr><td>id</td></tr></table></html>", "a web page or XML"),
    ],
)
def test_what_is_no_order_is_refused(booked, content, fault):
    with pytest.raises(LogError, match=fault):
        booked(content)


def test_one_column_cannot_be_the_id_and_the_value(booked):
    with pytest.raises(LogError, match="cannot be the id column and the value too"):
        booked("id,total\n1,5\n", id_column="2", value_column="total")


@pytest.mark.parametrize(
    ("content", "given", "note"),
    [
        ("customer id,total\n1,5\n", {"id_column": "1"}, "Each 'customer id' counts once"),
        (f"id,total,Created at\n1,5,{TIME}\n", {"auction_time_column": "3"}, "the order's own time"),
        ("id,total\n1,5\n", {"timezone": "Asia/Tokyo"}, "need auction times"),
        ("id,total\n1001.0,5\n", {}, "'1001.0' looks formatted"),
        ('[{"id": 1, "total": 5}]', {"delimiter": ";"}, "--delimiter was not used"),
    ],
)
def test_what_may_not_do_as_meant_gets_a_note(export, content, given, note):
    assert note in " ".join(export(content, **given).notes)
