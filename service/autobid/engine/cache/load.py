"""How busy a worker is. One that keeps callers waiting uses older copies, and spends less on learning."""

import asyncio
from collections.abc import Callable

LINGERING, HIGH, FULL_BATCH = 8, 16, 32  # requests


class WorkerLoad:
    def __init__(self) -> None:
        self.open_requests = 0

    def is_high(self) -> bool:
        return self.open_requests >= HIGH

    async def linger(self, waiting: Callable[[], int], most_ms: int) -> None:
        """Let a batch grow while it does, if the worker is busy anyway.

        A batch costs about 1 ms however small it is, so this saves a third of an auction's processor time.
        """
        before = 0
        for _ in range(most_ms):
            if not before < waiting() < FULL_BATCH or self.open_requests < LINGERING:
                return
            before = waiting()
            await asyncio.sleep(0.001)
