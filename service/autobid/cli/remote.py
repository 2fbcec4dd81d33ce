"""A running service, as the commands call it."""

from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel

from autobid.cli import options
from autobid.client import AsyncClient, AutobidError, Client
from autobid.schema.auction import Answer, BidQuery, Receipt, Report
from autobid.schema.campaign import CampaignConfig
from autobid.schema.errors import Refusal, UsageError

AnyClient = TypeVar("AnyClient", Client, AsyncClient)
Model = TypeVar("Model", bound=BaseModel)

TIMEOUT_S, RETRY_S = 60, 1  # someone is waiting at a terminal


def connect(kind: type[AnyClient], url: str) -> AnyClient:
    keys = options.keys("AUTOBID_ADMIN_KEY") or options.keys("AUTOBID_API_KEY")
    return kind(url, keys[0] if keys else None, timeout_s=TIMEOUT_S, retry_s=RETRY_S, report_retry_s=RETRY_S)


@contextmanager
def service_at(url: str) -> Iterator[Client]:
    with refusals_as_usage_errors(), connect(Client, url) as client:
        yield client


@contextmanager
def refusals_as_usage_errors() -> Iterator[None]:
    try:
        yield
    except AutobidError as error:
        raise UsageError(error.detail + "; set AUTOBID_ADMIN_KEY" * (error.status == 401)) from None


def all_done(results: Sequence[Model | AutobidError]) -> list[Any]:
    """Return a batch's results as dictionaries, or raise its first error."""
    done = []
    for result in results:
        if isinstance(result, AutobidError):
            raise result
        done.append(result.model_dump())
    return done


class RemoteEngine:
    """It stands in for the engine in a replay."""

    def __init__(self, client: AsyncClient) -> None:
        self.client = client

    async def create(self, campaign_id: str, config: CampaignConfig) -> None:
        if (await self.client.create_campaign(campaign_id, **dict(config))).auctions:
            raise UsageError(f"--campaign: {campaign_id!r} has bid before; name a new one")

    async def bid(self, queries: Sequence[BidQuery]) -> list[Answer | Refusal]:
        return all_done(await self.client.bid_batch(queries, TIMEOUT_S))

    async def feedback(self, reports: Sequence[Report]) -> list[Receipt | Refusal]:
        return all_done(await self.client.feedback_batch(reports))


@asynccontextmanager
async def engine_at(url: str) -> AsyncIterator[RemoteEngine]:
    with refusals_as_usage_errors():
        async with connect(AsyncClient, url) as client:
            yield RemoteEngine(client)
