"""The one clock by which all copies age."""

import time
from collections.abc import Callable


class Clock:
    def __init__(self) -> None:
        self.seconds: Callable[[], float] = time.monotonic

    def age(self, since: float) -> float:
        """Return the seconds since an earlier reading. A simulated clock may have gone back."""
        return abs(self.seconds() - since)

    def store_time(self, told_ms: float, told_at: float) -> float:
        """Return the store's Unix time now, from what it told at an earlier reading of this clock."""
        return told_ms / 1000 + self.seconds() - told_at


class SimulatedClock(Clock):
    """The clock of a backtest or a test, which is the store's too."""

    def __init__(self, unix_seconds: Callable[[], float]) -> None:
        self.seconds = unix_seconds

    def store_time(self, told_ms: float, told_at: float) -> float:
        return self.seconds()
