"""A running service, called over HTTP."""

from collections.abc import Sequence
from typing import Any

import httpx

from autobid.cli import options
from autobid.cli.paths import Merge, path_of
from autobid.schema.auction import Answer, BidQuery, Receipt, Report
from autobid.schema.campaign import CampaignConfig
from autobid.schema.errors import Refusal, UsageError


class Unavailable(UsageError):
    """The same call may work later."""


class Remote(httpx.AsyncClient):
    """Stands in for the engine. A refusal is a UsageError."""

    def __init__(self, url: str) -> None:
        keys = options.keys("AUTOBID_ADMIN_KEY") or options.keys("AUTOBID_API_KEY")
        super().__init__(
            base_url=url, headers={"Authorization": f"Bearer {keys[0]}"} if keys else {}, timeout=60
        )

    async def call(self, method: str, path: str, body: object = None, **query: Any) -> Any:
        place = self.base_url.netloc.decode()
        try:
            headers = {"Content-Type": "application/merge-patch+json"} if isinstance(body, Merge) else None
            reply = await self.request(method, path, json=body, params=query, headers=headers)
            if reply.is_server_error and "json" not in reply.headers.get("content-type", ""):  # a proxy's
                raise Unavailable(f"{place} answers {reply.status_code}; is autobid running there?")
            content: Any = None if reply.status_code == 204 else reply.json()
            if reply.is_success:
                return content
            hint = "; set AUTOBID_ADMIN_KEY" if reply.status_code == 401 else ""
            raise (Unavailable if reply.is_server_error else UsageError)(f"{content['detail']}{hint}")
        except httpx.HTTPError as error:
            raise Unavailable(
                f"no answer from {place}: {str(error) or 'timed out'}; is autobid running there?"
            ) from None
        except (ValueError, KeyError, TypeError):
            raise UsageError(f"{place} does not answer as autobid does") from None

    async def create(self, campaign_id: str, config: CampaignConfig) -> None:
        state = await self.call("PUT", path_of("campaign", campaign_id), config.model_dump(mode="json"))
        if state["auctions"]:
            raise UsageError(f"--campaign: {campaign_id!r} has bid before; name a new one")

    async def bid(self, queries: Sequence[BidQuery]) -> list[Answer | Refusal]:
        return await self.batch("/bid/batch", queries)

    async def feedback(self, reports: Sequence[Report]) -> list[Receipt | Refusal]:
        return await self.batch("/feedback/batch", reports)

    async def batch(self, path: str, items: Sequence[object]) -> list[Any]:
        results: list[Any] = (await self.call("POST", path, {"items": items}))["items"]
        for result in results:
            if "code" in result:
                raise UsageError(result["detail"])
        return results
