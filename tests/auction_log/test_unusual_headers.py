"""Columns under names that are not known must not let an order count in full."""

import pytest

from autobid.auction_log import LogError
from autobid.auction_log.orders import OrdersLayout, read_orders


def values(tmp_path, lines, columns=None, **layout):
    (tmp_path / "orders.csv").write_text(lines.replace(" / ", "\n"))
    layout = OrdersLayout(columns={"auction_time": "none"} | (columns or {}), **layout)
    return [order.value for order in read_orders(str(tmp_path / "orders.csv"), layout)[0]]


def test_statuses_under_another_header_are_refused_until_it_is_named(tmp_path):
    lines = "Order ID,Estado,Total / 1,complete,100 / 2,canceled,200 / 3,failed,300"
    with pytest.raises(LogError, match=r"column 2 .*--status-column"):
        values(tmp_path, lines)
    assert values(tmp_path, lines, {"status": "Estado"}) == [100]
    assert values(tmp_path, lines, {"status": "none"}) == [100, 200, 300]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("Order ID,Name,Total / 1,Ann,1 / 2,Test,2 / 3,Bo,3", [1, 2, 3]),
        ("Order ID,Total,Total Refunded Amount,Refunded Tax Amount / 1,100,100,9 / 2,100,40,4", [60]),
        ("event_name,transaction_id,value / begin_checkout,T1,9 / purchase,T1,10 / add_to_cart,T2,70", [10]),
        ("id,Amount / ch_1,60 / ch_2,5", [60, 5]),
    ],
)
def test_only_what_was_paid_counts(tmp_path, lines, expected):
    assert values(tmp_path, lines) == expected


def test_some_fields_of_stripes_api_are_still_in_cents(tmp_path):
    lines = "id,amount,status / ch_1,5990,succeeded"
    with pytest.raises(LogError, match="in cents"):
        values(tmp_path, lines)
    assert values(tmp_path, lines, value_scale=0.01) == [59.9]
