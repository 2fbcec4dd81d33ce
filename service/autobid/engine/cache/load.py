"""How busy a worker is. One that keeps callers waiting uses older copies, and spends less on learning."""

import asyncio
from collections.abc import Callable

LINGERING, HIGH, CROWDED = 8, 16, 40  # open requests
FULL_BATCH = 32


class WorkerLoad:
    def __init__(self) -> None:
        self.open_requests = 0

    def is_high(self) -> bool:
        return self.open_requests >= HIGH

    async def linger(self, waiting: Callable[[], int], most_ms: int) -> None:
        """Let a batch grow while it does, if the worker is busy anyway.

        A batch costs about 1 ms however small it is, so this saves a third of an auction's processor time.
        A crowded worker's batches are large anyway, and waiting would cost it a tenth of its rate.
        """
        before = 0
        for _ in range(most_ms):
            if not before < waiting() < FULL_BATCH or not LINGERING <= self.open_requests < CROWDED:
                return
            before = waiting()
            await asyncio.sleep(0.001)
