"""The two clients. Each keeps its connections open, and can be shared by threads or by tasks."""

import asyncio
import time
from typing import Any, Self

import httpx

from autobid.client.calls import Call, Result, Tries
from autobid.client.operations import Awaiting, Blocking, Operations


class _Configured(Operations):
    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        key: str | None = None,
        *,
        timeout_s: float = 10,
        retry_s: float = 10,
        report_retry_s: float = 120,
    ) -> None:
        """`timeout_s` is for one try.

        A report is repeated for `report_retry_s`, a bid until its deadline, and other calls for `retry_s`.
        """
        self._timeout_s, self._retry_s, self._report_retry_s = timeout_s, retry_s, report_retry_s
        key = key and key.strip()
        if key and not (key.isascii() and key.isprintable()):
            raise ValueError("key: must be printable ASCII")
        self._connect(base_url=url, headers={"Authorization": f"Bearer {key}"} if key else {})

    def _connect(self, **settings: Any) -> None:
        raise NotImplementedError


class Client(_Configured, Blocking):
    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def _connect(self, **settings: Any) -> None:
        self._http = httpx.Client(**settings)

    def _make(self, call: Call[Result]) -> Result:
        tries = Tries(call, self._http, self._timeout_s)
        while (pause_s := tries.pause_after(self._send(tries))) is not None:
            time.sleep(pause_s)
        return tries.result()

    def _send(self, tries: Tries[Any]) -> httpx.Response | Exception:
        try:
            return self._http.send(tries.request())
        except httpx.TransportError as failure:
            return failure


class AsyncClient(_Configured, Awaiting):
    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        await self._http.aclose()

    def _connect(self, **settings: Any) -> None:
        self._http = httpx.AsyncClient(**settings)

    async def _make(self, call: Call[Result]) -> Result:
        tries = Tries(call, self._http, self._timeout_s)
        while (pause_s := tries.pause_after(await self._send(tries))) is not None:  # noqa: ASYNC110 (a backoff)
            await asyncio.sleep(pause_s)
        return tries.result()

    async def _send(self, tries: Tries[Any]) -> httpx.Response | Exception:
        try:
            async with asyncio.timeout(tries.seconds()):
                return await self._http.send(tries.request())
        except (httpx.TransportError, TimeoutError) as failure:
            return failure
