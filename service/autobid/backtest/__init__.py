"""Replaying auctions through the engine, and judging the result."""

from autobid.backtest.run import Backtest, backtest

__all__ = ["Backtest", "backtest"]
