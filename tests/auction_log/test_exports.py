"""Made-up orders in the layouts of well-known tools. In each, two are sales, and one is partly refunded."""

import csv
import io
import re
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

from autobid.auction_log import LogError

FOLDER = Path(__file__).parent / "exports"
EXPORTS = {  # the ids of the two sales, and the options that the file needs
    "shopify": (["5510000000001", "5510000000002"], {}),
    "woocommerce-analytics": (["701", "702"], {}),
    "woocommerce-by-item": (["701", "702"], {"order_lines": "first"}),
    "woocommerce-by-order": (["701", "702"], {"id_column": "order_id"}),
    "stripe": (["ch_a1", "ch_a2"], {}),
    "google-analytics": (["T-701", "T-702"], {}),
    "appsflyer": (["701", "702"], {"auction_time_column": None}),
}


def text_of(name):
    return (FOLDER / f"{name}.csv").read_text(encoding="utf-8")


def as_german_csv(text):
    rows = list(csv.reader(io.StringIO(text)))
    width = max(map(len, rows))
    writer = csv.writer(saved := io.StringIO(), delimiter=";")
    for row in rows:
        cells = [re.sub(r"^('?-?\d+)\.(\d+)$", r"\1,\2", cell) for cell in row]
        writer.writerow(cells + [""] * (width - len(row)))
    return saved.getvalue().encode("cp1252")


def as_workbook(text):
    def typed(cell):
        if re.fullmatch(r"-?\d+(\.\d+)?", cell):
            return float(cell)
        if re.fullmatch(r"\d{4}-\d\d-\d\d [\d:]+", cell):
            return datetime.fromisoformat(cell)
        return {"true": True, "false": False, "": None}.get(cell, cell)

    book = openpyxl.Workbook()
    for row in csv.reader(io.StringIO(text)):
        book.active.append([typed(cell) for cell in row])
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize("saved", [str, as_german_csv, as_workbook])
@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_books_its_sales_however_it_was_saved(export, name, saved):
    ids, options = EXPORTS[name]
    found = export(saved(text_of(name)), **options)
    assert {order.id: order.value for order in found.orders} == dict(zip(ids, [1200.5, 49.75], strict=True))
    found.denomination.check("USD")


@pytest.mark.parametrize(
    ("name", "option"), [("woocommerce-by-item", "--order-lines"), ("woocommerce-by-order", "--id-column")]
)
def test_the_option_that_an_export_needs_is_named(export, name, option):
    with pytest.raises(LogError, match=option):
        export(text_of(name))


def test_a_converted_amount_goes_with_its_own_currency_and_refunds(export):
    found = export(text_of("stripe"), value_column="Converted Amount")
    assert [order.value for order in found.orders] == [1080.45, 45]
    assert found.denomination.check("EUR") == []


def test_an_event_with_revenue_needs_an_id(booked):
    content = 'Event Value,Event Revenue,Receipt\n"{""af_revenue"":5}",5,r1\n'
    with pytest.raises(LogError, match=r"line 2, column 1 .* no af_order_id; --id-column"):
        booked(content)
    assert booked(content, id_column="Receipt") == {"r1": 5}
