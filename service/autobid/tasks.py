"""Background tasks: started, logged and stopped in one way."""

import asyncio
import logging
from collections.abc import Coroutine
from typing import Any, TypeVar

from autobid.schema.errors import Refusal

log = logging.getLogger(__name__)

Result = TypeVar("Result")


class Tasks:
    """The tasks of one owner. A refusal is left to whoever awaits a task, and any other fault is logged."""

    def __init__(self, purpose: str) -> None:
        self._purpose = purpose
        self._running: set[asyncio.Task[Any]] = set()

    def start(self, work: Coroutine[Any, Any, Result]) -> asyncio.Task[Result]:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._finish)
        return task

    async def wait(self) -> None:
        """Return when all have ended, with those that they start meanwhile."""
        while self._running:
            await asyncio.wait(self._running)

    async def cancel(self) -> None:
        for task in self._running:
            task.cancel()
        await self.wait()

    def _finish(self, task: asyncio.Task[Any]) -> None:
        self._running.discard(task)
        fault = None if task.cancelled() else task.exception()
        if fault and not isinstance(fault, Refusal):
            log.error("a background task failed", extra={"task": self._purpose}, exc_info=fault)
