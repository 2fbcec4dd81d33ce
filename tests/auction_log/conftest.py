import pytest

from autobid.auction_log import Layout, read_log
from autobid.auction_log.orders import OrdersLayout, read_export


@pytest.fixture
def read(tmp_path):
    def read(content, **layout):
        (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(tmp_path / "log", Layout(**layout))

    return read


@pytest.fixture
def export(tmp_path):
    """Reads orders. Keywords that end in _column choose columns, and there are no times unless one does."""

    def export(content, auction_time_column="none", **given):
        (tmp_path / "orders").write_bytes(content if isinstance(content, bytes) else content.encode())
        given["auction_time_column"] = auction_time_column
        chosen = {name: given.pop(name) for name in list(given) if name.endswith("_column")}
        columns = {name.removesuffix("_column"): column for name, column in chosen.items() if column}
        return read_export(str(tmp_path / "orders"), OrdersLayout(columns, **given))

    return export


@pytest.fixture
def booked(export):
    return lambda content, **given: {order.id: order.value for order in export(content, **given).orders}
