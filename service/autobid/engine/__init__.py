"""The one way from a question to the books. HTTP, simulations and backtests all come through here."""

from autobid.engine.cache.shortlist import MOST_SCORED, Shortlist
from autobid.engine.engine import Engine

__all__ = ["MOST_SCORED", "Engine", "Shortlist"]
