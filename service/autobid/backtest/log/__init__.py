"""Reading a user's auction log, as people really save them."""

from autobid.backtest.log.layout import Layout, LogError
from autobid.backtest.log.reader import Log, read_log

__all__ = ["Layout", "Log", "LogError", "read_log"]
