"""Puts the service together."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from fastapi import Depends, FastAPI

from autobid import __version__
from autobid.api import (
    auctions,
    campaigns,
    errors,
    health,
    insight,
    instruments,
    metrics,
    openapi,
    openrtb,
    overview,
    pages,
    portfolios,
    statements,
)
from autobid.api.access import Access
from autobid.api.gateway import Gateway
from autobid.api.messages import Worker
from autobid.api.queries import only_known_parameters
from autobid.engine import Engine
from autobid.openrtb.bidder import Bidder
from autobid.schema.errors import StoreUnavailable
from autobid.settings import Settings
from autobid.store.redis.connection import Store
from autobid.tasks import Tasks

log = logging.getLogger(__name__)

ROUTES = [*auctions.ROUTES, *openrtb.ROUTES]
SWEEP_EVERY_S = 30
SWEEP_PAUSE_S = 0.1  # between pages of campaigns


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        is_new = not self.openapi_schema
        document = super().openapi()
        if is_new:
            openapi.complete(document, ROUTES)
        return document


def create_app(settings: Settings) -> Gateway:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        store = Store(
            settings.redis_url,
            settings.store_timeout,
            settings.wait_replicas,
            observe=instruments.count_store_call,
        )
        engine = app.state.engine = Engine(store)
        bidder = app.state.bidder = Bidder(engine)
        gateway.worker = Worker(settings, engine, bidder)
        tasks = Tasks("housekeeping")
        tasks.start(_keep_house(store, engine))
        yield
        await tasks.cancel()
        await bidder.aclose()
        await engine.aclose()

    app = _Api(
        title="autobid",
        version=__version__,
        summary="Bids for first-price auctions that keep a return-on-investment target and budgets.",
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    for module in campaigns, overview, statements, insight, portfolios, metrics:
        app.include_router(module.router, dependencies=[Depends(only_known_parameters)])
    for module in health, pages:  # probes and links add parameters of their own
        app.include_router(module.router)
    errors.install(app)
    gateway = Gateway(app, ROUTES, Access(settings))
    return gateway


async def _keep_house(store: Store, engine: Engine) -> None:
    while True:
        try:
            for risk in await store.risks():
                log.warning(risk)
            break
        except StoreUnavailable as refusal:
            log.warning("waiting for the store", extra={"cause": str(refusal)})
            await asyncio.sleep(5)
    while True:
        await asyncio.sleep(SWEEP_EVERY_S)
        with suppress(StoreUnavailable):
            await engine.admin.sweep(SWEEP_PAUSE_S)
