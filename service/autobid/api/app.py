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
    instruments,
    metrics,
    openrtb,
    portfolios,
    statements,
    status,
    swagger,
)
from autobid.api.access import Access
from autobid.api.gateway import Gateway
from autobid.api.queries import only_known_parameters
from autobid.api.shortcut import Worker
from autobid.changes import CampaignChange
from autobid.engine import Engine
from autobid.engine.load import Load
from autobid.errors import StoreUnavailable
from autobid.openrtb.bidder import Bidder
from autobid.settings import Settings
from autobid.store.connection import Store

log = logging.getLogger(__name__)

SWEEP_EVERY_S = 30
SWEEP_PAUSE_S = 0.1  # between pages of campaigns


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Declares the keys, which the gateway checks."""
        schema = super().openapi()
        schema["components"]["schemas"]["CampaignChange"] = _schema_of_a_change()
        schema["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"key": []}, {}]
        return schema


def _schema_of_a_change() -> dict[str, Any]:
    """Its route reads the body itself, as that can be a merge patch. Its parts are those of a campaign."""
    schema = CampaignChange.model_json_schema(ref_template="#/components/schemas/{model}")
    del schema["$defs"]
    for field in schema["properties"].values():
        del field["default"]  # a generated client would send it, and so reset a field that it was not given
    return schema


def create_app(settings: Settings) -> Gateway:
    load = Load()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        store = Store(
            settings.redis_url,
            settings.store_timeout,
            settings.wait_replicas,
            observe=instruments.count_store_call,
        )
        engine = Engine(store, load)
        worker = app.state.worker = Worker(settings, engine, Bidder(engine))
        housekeeping = asyncio.create_task(_keep_house(store, engine))
        yield
        housekeeping.cancel()
        await asyncio.wait([housekeeping])
        await worker.bidder.aclose()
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
    for module in campaigns, statements, portfolios, auctions, metrics:
        app.include_router(module.router, dependencies=[Depends(only_known_parameters)])
    for module in openrtb, health, status, swagger:  # exchanges, probes and links add parameters of their own
        app.include_router(module.router)
    errors.install(app)
    return Gateway(app, Access(settings), load)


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
            await engine.sweep(SWEEP_PAUSE_S)
