import gzip
import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from autobid.backtest.log import Layout, LogError, read_log

CLEAN = "value,competing_bid,segment\n1234.5,0.25,café\n2,1.125,news\n"
EXPECTED = [1234.5, 2], [0.25, 1.125], ["café", "news"]
RECORDS = [
    dict(zip(("value", "competing_bid", "segment"), row, strict=True)) for row in zip(*EXPECTED, strict=True)
]


@pytest.fixture
def read(tmp_path):
    def read(content, **layout):
        (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(tmp_path / "log", Layout(**layout))

    return read


def contents(log):
    market = log.market
    return (
        market.value.tolist(),
        market.competing_bid.tolist(),
        [market.segment_names[i] for i in market.segment],
    )


SAVED_AS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "German": "Value;Competing Bid;Segment\n1.234,50 €;0,25 €;café\n2,00 €;1,125 €;news\n",
    "French": "value;competing_bid;segment\n1\u202f234,5;0,25;café\n2;1,125;news\n",
    "dollars": '"VALUE ($)", "Min bid to win", Site\n"$1,234.50", $0.25, café\n $2 , $1.125 ,news',
    "title": 'Auctions, "March\n\nsep=,\n' + CLEAN,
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
        ("id,value,price\na,1,2\nTotal,1,2\n", "line 3: is a row of totals"),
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
    assert log.notes[0].startswith("2 bad rows were skipped; the first was line 3")


@pytest.mark.parametrize(
    "content",
    [
        "value,price,won\n3,1,true\n3,,false\n",
        "value,price,won\n3,1,1\n3,0,0\n",
        "value,price,bid\n3,1,2\n3,1.5,2\n",
    ],
)
def test_a_log_with_prices_only_for_wins_is_called_biased(read, content):
    assert "biased" in read(content).notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "2030-03-04T06:07:08+01:00",
        "2030-03-04 05:07:08 UTC",
        "04.03.2030 05:07:08",
        "1898831228",
        "1898831228000",
        "20300304050708000",
    ],
)
def test_times_in_their_usual_spellings(read, text):
    (time,) = read(f"value,price,time\n1,2,{text}\n").market.time
    assert time == datetime(2030, 3, 4, 5, 7, 8, tzinfo=UTC).timestamp()


def test_an_ambiguous_date_is_never_guessed(read):
    content = "value,price,date\n1,2,03/04/2030\n2,2,02/05/2030\n"
    assert "Times were not used" in read(content).notes[0]
    with pytest.raises(LogError, match=r"line 2, column 3.*--time-format"):
        read(content, needs_time=True)
    assert read(content, time_format="%m/%d/%Y").market.value.tolist() == [2, 1]


def test_frames_and_arrays_read_as_files_do():
    for data in (
        pd.DataFrame(RECORDS),
        {name: np.array([row[name] for row in RECORDS]) for name in RECORDS[0]},
    ):
        assert contents(read_log(data, Layout())) == EXPECTED
