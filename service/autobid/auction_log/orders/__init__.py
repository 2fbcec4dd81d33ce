"""A shop's export as conversions, one for each order. No row is dropped without a word."""

from autobid.auction_log.orders.columns import OrdersLayout
from autobid.auction_log.orders.export import Export, read_export, read_orders
from autobid.auction_log.orders.merging import Order
from autobid.auction_log.orders.tally import LeftOut

__all__ = ["Export", "LeftOut", "Order", "OrdersLayout", "read_export", "read_orders"]
