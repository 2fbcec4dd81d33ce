"""Reading a user's auction log, as people really save them."""

from autobid.auction_log.layout import Layout, LogError
from autobid.auction_log.reader import Log
from autobid.auction_log.sources import read_log

__all__ = ["Layout", "Log", "LogError", "read_log"]
