"""Reading a user's auction log, as people really save them."""

from autobid.backtest.log.layout import Layout, LogError
from autobid.backtest.log.reader import Log
from autobid.backtest.log.sources import read_log

__all__ = ["Layout", "Log", "LogError", "read_log"]
