import gzip
import io
import zipfile
from datetime import UTC, date, datetime, time

import openpyxl
import pytest

from autobid.auction_log import LogError, workbooks
from autobid.backtest import backtest

LOG = [["value", "price"], [1.234, 2]]


def workbook(hidden=(), number_format="General", **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
        if number_format != "General":
            sheet["B2"].number_format = number_format
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_a_log_is_read_with_its_dates_and_its_row_numbers(read):
    rows = [
        [],
        [None, "Auctions"],
        [None, "date", "time", "value", "price", "won", "size"],
        [None, date(2030, 3, 4), time(5, 7), 1.234, "$2.50", True, 300],
        [],
        [None, date(2030, 3, 5), time(0, 0), 3, 4, False, 728],
        [None, "Made by the exchange"],
    ]
    log = read(workbook(a=rows), features=["size"])
    assert (log.market.value.tolist(), log.market.competing_bid.tolist()) == ([1.234, 3], [2.5, 4])
    assert (log.lines.tolist(), log.market.features_at(0)) == ([4, 6], {"size": "300"})
    assert log.market.time[0] == datetime(2030, 3, 4, 5, 7, tzinfo=UTC).timestamp()
    with pytest.raises(LogError, match=r"row 4, column 4 \('value'\): 'x'"):
        read(workbook(a=[*rows[:3], [None, None, None, "x", 1]]))


@pytest.mark.parametrize(
    "content",
    [
        workbook(empty=[], notes=[["Read me"], [1, 2]], data=LOG),
        workbook(data=LOG, old=[["value", "price"], [9, 9]], hidden=["old"]),
        gzip.compress(workbook(data=LOG)),
    ],
    ids=["beside notes", "beside a hidden one", "zipped"],
)
def test_the_one_sheet_with_the_columns_is_found(read, content):
    assert read(content).market.value.tolist() == [1.234]


def test_among_sheets_that_could_each_be_it_the_user_chooses(read):
    content = workbook(May=LOG, June=[["value", "price"], [5, 2]])
    with pytest.raises(LogError, match="'May', 'June'; choose one with --sheet"):
        read(content)
    assert [read(content, sheet=sheet).market.value[0] for sheet in ("may", "2")] == [1.234, 5]
    with pytest.raises(LogError, match="no sheet 'July'"):
        read(content, sheet="July")
    with pytest.raises(LogError, match="--sheet: the file is no workbook"):
        read("value,price\n1,2\n", sheet="May")


def test_ids_stored_as_numbers_are_the_ids_of_the_csv(export):
    found = export(workbook(a=[["id", "total"], [551_000_000_000_001, 5], ["007", 6]]))
    assert [order.id for order in found.orders] == ["551000000000001", "007"]
    assert "no leading zeros" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("cell", "fault"), [(1_234_567_890_123_450, "rounded"), (date(2030, 1, 2), "a date")]
)
def test_an_id_that_the_spreadsheet_changed_is_refused(booked, cell, fault):
    with pytest.raises(LogError, match=f"row 2, column 1 .* {fault}"):
        booked(workbook(a=[["id", "total"], [cell, 5]]))
    assert booked(f"id,total\n{cell},5\n") == {str(cell): 5}


@pytest.mark.parametrize("number_format", ["[$¥-411]#,##0", '"¥"#,##0', "#,##0\\ [$JPY]"])
def test_a_currency_that_is_only_a_format_is_seen(export, number_format):
    content = workbook(a=[["id", "total"], [1, 1500]], number_format=number_format)
    assert export(content).denomination.check("JPY") == []
    with pytest.raises(LogError, match=r"the workbook shows numbers in .*--currency-column none"):
        export(content).denomination.check("USD")
    export(content, currency_column="none").denomination.check("USD")


def with_a_broken_sheet():
    whole = zipfile.ZipFile(io.BytesIO(workbook(a=LOG)))
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as broken:
        for name in whole.namelist():
            broken.writestr(name, whole.read(name)[: -60 if "sheet1" in name else None])
    return saved.getvalue()


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (workbook(a=LOG)[:-200], "damaged"),
        (with_a_broken_sheet(), "damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "damaged"),
        (workbook(a=[]), "empty"),
    ],
    ids=["cut short", "a broken sheet", "a broken .xls", "empty"],
)
def test_a_damaged_workbook_is_refused(read, content, fault):
    with pytest.raises(LogError, match=fault):
        read(content)


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_CELLS"])
def test_a_workbook_over_a_limit_is_read_once_it_is_saved_as_csv(read, monkeypatch, limit):
    monkeypatch.setattr(workbooks, limit, 3)
    with pytest.raises(LogError, match=r"over .* as CSV"):
        read(workbook(a=LOG))
    assert len(read("value,price\n1.234,2\n").market) == 1


def test_the_python_function_takes_a_sheet():
    content = io.BytesIO(workbook(a=LOG, b=[*LOG, [3, 1]]))
    assert backtest(content, target_roi=1, policies=["adaptive"], sheet="b").auctions == 2
