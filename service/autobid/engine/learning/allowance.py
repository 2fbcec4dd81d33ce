"""How much of a worker's time goes to refits that can wait."""

import time

from autobid.engine.cache.load import WorkerLoad

REFIT_SHARE, REFIT_BURST_S = 0.1, 3.0  # they take this share of the time, after a first burst
OLD, BUSY_SHARE = 50_000, 0.04  # while callers wait, models of more auctions than this get a smaller share


class RefitAllowance:
    def __init__(self, load: WorkerLoad) -> None:
        self._load = load
        self._rested_at = 0.0  # when the refits so far will have been made up for
        self._busy_until = 0.0

    def is_spent(self) -> bool:
        return time.monotonic() < self._rested_at - REFIT_BURST_S / REFIT_SHARE

    def is_too_busy_for(self, auctions_read: float) -> bool:
        return self._load.is_high() and auctions_read > OLD and time.monotonic() < self._busy_until

    def spend(self, seconds: float) -> None:
        now = time.monotonic()
        self._busy_until = now + seconds / BUSY_SHARE
        owed_until = min(max(self._rested_at, now), now + REFIT_BURST_S / REFIT_SHARE)
        self._rested_at = owed_until + seconds / REFIT_SHARE
