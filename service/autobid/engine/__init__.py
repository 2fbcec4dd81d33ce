"""The one way from a question to the books. HTTP, simulations and backtests all come through here."""

from autobid.engine.engine import Engine

__all__ = ["Engine"]
