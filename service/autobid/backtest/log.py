"""The first release's place for the reader of logs, which is `autobid.auction_log`."""

from autobid.auction_log import Layout, Log, LogError, read_log

__all__ = ["Layout", "Log", "LogError", "read_log"]
