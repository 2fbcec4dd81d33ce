"""Replaying auctions through the engine, and judging the result."""

from autobid.backtest.notebook import backtest
from autobid.backtest.run import Backtest

__all__ = ["Backtest", "backtest"]
