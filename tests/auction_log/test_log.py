import bz2
import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from autobid.auction_log import Layout, LogError, read_log

CLEAN = "value,competing_bid,segment\n1234.5,0.25,café\n2,1.125,news\n"
EXPECTED = [1234.5, 2], [0.25, 1.125], ["café", "news"]
RECORDS = [
    dict(zip(("value", "competing_bid", "segment"), row, strict=True)) for row in zip(*EXPECTED, strict=True)
]


def contents(log):
    market = log.market
    return (
        market.value.tolist(),
        market.competing_bid.tolist(),
        [market.segment_names[i] for i in market.segment],
    )


def zipped(*names):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(zipfile.ZipInfo(name), CLEAN)
    return file.getvalue()


SAVED_AS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2 -1": bz2.compress(CLEAN.encode(), 1),
    "zip": zipped("log.csv", "__MACOSX/._log.csv"),
    "psql": CLEAN.replace(",", " | ").replace("segment\n", "segment\n----+----+----\n") + "(2 rows)\n",
    "mysql": "+---+---+\n|" + CLEAN.replace(",", "|").replace("\n", "|\n|")[:-1] + "+---+---+\n",
    "sqlcmd": CLEAN.replace("segment\n", "segment\n---,---,---\n") + "\n(2 rows affected)\n",
    "a year first": "2030," + CLEAN.replace("\n", "\nx,", 2),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "German": "Value;Competing Bid;Segment\n1.234,50 €;0,25 €;café\n2,00 €;1,125 €;news\n",
    "French": "value;competing_bid;segment\n1\u202f234,5;0,25;café\n2;1,125;news\n",
    "dollars": '"VALUE ($)", "Min bid to win", Site\n"$1,234.50", $0.25, café\n $2 , $1.125 ,news',
    "title": 'Auctions, "March\n\nsep=,\n' + CLEAN,
    "units": CLEAN.replace("segment\n", "segment\n[USD],$ per 1000,\n"),
    "dashes for units": CLEAN.replace("segment\n", "segment\n-,[-],\n"),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "joined files": CLEAN.replace("café\n", "café\nvalue,competing_bid,segment\n"),
    "JSON Lines": "\n".join(map(json.dumps, RECORDS)),
    "JSON": json.dumps(RECORDS, indent=1),
    "Parquet": pd.DataFrame(RECORDS).astype({"competing_bid": "float32"}).to_parquet(),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_log_reads_the_same_however_it_was_saved(read, way):
    assert contents(read(SAVED_AS[way])) == EXPECTED


def test_columns_by_position_with_a_scale_and_no_header(read):
    log = read("0 70 0.002\n1 20 0.004\n", columns={"value": 3, "competing_bid": "2"}, value_scale=1000)
    assert (log.market.value.tolist(), log.market.competing_bid.tolist(), log.notes) == ([2, 4], [70, 20], [])


def test_a_later_cell_settles_what_an_earlier_one_meant(read):
    assert read("value;price\n1.234;1,500\n0,5;2,25\n").market.value.tolist() == [1234, 0.5]
    assert read("value;price\n1.234;1,500\n", decimal=".").market.competing_bid.tolist() == [1500]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("value,price\n1,2\n\nabc,2\n", r"line 4, column 1 \('value'\): 'abc' is not a number"),
        ("value,price\n1,-2\n", r"line 2, column 2 \('price'\): '-2' is negative"),
        ("value,price\n1,inf\n", "line 2, column 2.*not a number"),
        ("value,price\n1_0,2\n", "line 2, column 1.*not a number"),
        ("value,price\n,2\n", "line 2, column 1.*no value"),
        ("value,price\n1,\n", "line 2, column 2.*biased"),
        ("value,price\n1,5,2,5\n", "line 2: has 4 fields"),
        ("value;price\n1,234;2\n", "line 2, column 1.*--decimal"),
        ("value;price\n1.5;2\n1,5;2\n", "line 3, column 1.*decimal mark"),
        ("value,price\n$1,2\n€1,2\n", "line 3, column 1.*earlier rows are in"),
        ('value,price,site\n1,2,"a\n3,4,b\n5,6,"c"\n', "line 2: has a quote"),
        ("id,value,price\na,1,2\npage two\nb,1,2\n", "line 3.*the line holds only 'page two'"),
        ("site,floor,value,price\na,0,1,2\nnews,0", "line 3.*no value"),
        ("value,price,won\n1,,1\n", "line 2, column 2.*a win with no bid"),
        ("value (USD),price_eur\n1,2\n", "different currencies.*--value-scale"),
        ("value,price\nUSD,EUR\n1,2\n", "different currencies"),
        ("value,price\n#REF!,#REF!\n1,2\n", "line 2, column 1.*not a number"),
        ("time,value,price\n2030-01-31,-,-\n2030-01-31,1,2\n", "line 2, column 2.*no value"),
        ("value,price\nUSD,2\n1,2\n", "line 2, column 1.*not a number"),
        ("value,price\n1,2\nUSD,USD\n1,2\n", "line 3, column 1.*not a number"),
        ("value (USD),price\n1,€2\n", "different currencies"),
        ("value\tprice\n1.130\t2\n" + "580\t2\n" * 4, "line 2, column 1.*--decimal"),
        (json.dumps({"data": RECORDS}, indent=1), "one JSON document"),
        (pd.DataFrame(RECORDS).to_json(), "one JSON document"),
        (b"ARROW1\0\0", "Feather"),
        (zipped("a.csv", "b.csv"), "several files"),
        ("value,Value,price\n1,2,3\n", "columns 1.*and 2.*--value-column"),
        ("ctr,price\n1,2\n", "--value-column.*'ctr', 'price'"),
        ('{"value": 1, "price": 2}\n{"value": true, "price": 2}\n', "line 2, column 1.*not a number"),
        ('{"value": 1, "price": 2}\n{"value": 1\n', "line 2: is not a JSON object"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        ("value,price\n", "no auctions"),
        ("", "empty"),
    ],
)
def test_a_bad_or_ambiguous_file_is_refused_with_the_place_and_the_cause(read, content, message):
    with pytest.raises(LogError, match=message):
        read(content)


def test_skipped_rows_are_counted(read):
    log = read("value,price\n1,2\nx,2\n3,y\n4,5\n", skip_bad_rows=True)
    assert (log.market.value.tolist(), log.lines.tolist()) == ([1, 4], [2, 5])
    assert log.notes[0].startswith("Left out 2 bad rows, first at line 3")


@pytest.mark.parametrize("rows", [3, 30_000])  # the second passes the longest field that csv takes
def test_an_unclosed_quote_spoils_its_own_line_only(read, rows):
    content = 'site,value,price\n"two\nlines",1,2\n"Best,9,9\n' + "a,1,2\n" * rows
    log = read(content, skip_bad_rows=True)
    assert log.lines.tolist() == [2, *range(5, 5 + rows)]
    assert log.notes == ["Left out 1 bad row at line 4: has a quote that is not closed."]
    log = read(content.replace(",", "\t"))
    assert (len(log.market), log.market.segment_names) == (rows + 2, ["two\nlines", '"Best', "a"])


def test_a_row_of_units_is_left_out_shown_and_heeded(read):
    log = read("time,value,price,won\nUTC,USD,micros,yes/no\n2030-01-31,3,2000000,0\n")
    assert log.notes[0] == "Left out a row of units at line 2: 'UTC USD micros yes/no'."
    assert (log.market.competing_bid.tolist(), log.lines.tolist(), len(log.market.time)) == ([2], [3], 1)


def test_a_footer_is_left_out_and_shown(read):
    assert read("value,price\n1,2\n\nReport generated today\n").notes == [
        "Left out 1 footer line at line 4: 'Report generated today'."
    ]


def test_dots_that_may_group_thousands_are_noted_and_three_decimals_are_not(read):
    assert "--decimal" in read("value\tprice\n1.130\t2.960\n580\t1.500\n").notes[0]
    assert read("value\tprice\n1.130\t2.960\n" + "2\t3\n" * 5).notes == []
    assert read("value\tprice\n1.130\t2.960\n580\t990\n", decimal=",").market.value.tolist() == [1130, 580]


@pytest.mark.parametrize("zero", [" $-   ", " -   € "])
def test_an_accounting_dash_is_zero(read, zero):
    assert read(f"value,price\n{zero},2\n").market.value.tolist() == [0]


def test_usual_names_are_found_and_the_others_are_listed(read):
    log = read(
        "created_at,floor_cpm,value,price,min_bid_to_win_cpm,bid_amount,status\n2030-03-04,0,1,1,2,1,200\n"
    )
    assert list(log.columns.values()) == [
        "value",
        "min_bid_to_win_cpm",
        "floor_cpm",
        "created_at",
        "bid_amount",
    ]
    assert log.unused == ["price", "status"]


def test_a_header_may_start_with_a_name_like_an_amount(read):
    assert read("CPM1,ctr,cost\n1,2,3\n4,5,6\n", columns={"value": 2, "competing_bid": 3}).unused == ["CPM1"]


def test_amounts_are_brought_to_one_unit_or_noted(read):
    assert read("value,Price (micros),bid\n3,2960000,1\n").market.competing_bid.tolist() == [2.96]
    assert read("value_micros,price_micros\n3000000,2960000\n").market.competing_bid.tolist() == [2960000]
    content = "value,price,floor,bid\n3,2960000,500000,1000000\n"
    assert "--price-scale" in read(content).notes[0]
    market = read(content, price_scale=1e-6).market
    assert [*market.competing_bid, *market.floor, *market.own_bid] == [2.96, 0.5, 1]
    assert read("value (USD),price (EUR)\n2,1\n", value_scale=0.9).market.value.tolist() == [1.8]
    assert read("value (USD),price\n2,$1\n").notes == []


def test_frames_and_arrays_read_as_files_do():
    for data in (
        pd.DataFrame(RECORDS),
        {name: np.array([row[name] for row in RECORDS]) for name in RECORDS[0]},
    ):
        assert contents(read_log(data, Layout())) == EXPECTED


@pytest.mark.parametrize(("name", "scale"), [("price_cpm", 0.001), ("Price (cents)", 0.01)])
def test_a_unit_in_just_one_name_is_noted_at_a_smaller_gap(read, name, scale):
    content = f"value,{name}\n3,{0.1 / scale + 50}\n"
    assert "--price-scale" in read(content).notes[0]
    assert read(f"value,{name}\n3,{2 / scale}\n", price_scale=scale).notes == []
    assert read(content.replace(name, "price")).notes == []
