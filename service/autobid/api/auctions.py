"""Bids, choices, feedback and conversions.

FastAPI documents these routes; the gateway answers them by SHORTCUTS.
"""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Body
from pydantic import Field
from pydantic_core import to_json
from typing_extensions import TypedDict

from autobid import limits
from autobid.api import instruments
from autobid.api.bodies import Reader
from autobid.api.schema import USUAL_REFUSALS, Error, TheEngine, refusals
from autobid.api.shortcut import JSON, Headers, Reply, Shortcut, Worker
from autobid.auction import Answer, Ask, Choice, Chosen, Conversion, ConversionReceipt, Receipt, Report
from autobid.engine import Engine
from autobid.errors import Refusal

Item = TypeVar("Item")
Result = TypeVar("Result")

router = APIRouter(tags=["auctions"], responses=USUAL_REFUSALS)

_ASK = {
    "campaign_id": "shoes",
    "auction_id": "a-17",
    "value": 1.8,
    "floor": 0.5,
    "features": {"size": "300x250", "hour": 14},
}
_REPORT = {"campaign_id": "shoes", "auction_id": "a-17", "won": True, "competing_bid": 0.8}
_CHOICE = {
    "auction_id": "a-19",
    "floor": 0.5,
    "candidates": [{"campaign_id": "boots", "value": 1.8}, {"campaign_id": "hats", "value": 2.4}],
}
_CONVERSION = {"campaign_id": "shoes", "conversion_id": "order-81", "value": 59.9}
_OTHER = {"auction_id": "a-18"}


class Asks(TypedDict):
    items: Annotated[list[Ask], Field(max_length=limits.BATCH_ITEMS)]


class Answers(TypedDict):
    items: list[Answer | Error]


class Choices(TypedDict):
    items: Annotated[list[Choice], Field(max_length=limits.BATCH_ITEMS)]


class ChosenItems(TypedDict):
    items: list[Chosen | Error]


class Reports(TypedDict):
    items: Annotated[list[Report], Field(max_length=limits.BATCH_ITEMS)]


class Receipts(TypedDict):
    items: list[Receipt | Error]


class Conversions(TypedDict):
    items: Annotated[list[Conversion], Field(max_length=limits.BATCH_ITEMS)]


class ConversionReceipts(TypedDict):
    items: list[ConversionReceipt | Error]


@router.post("/bid", responses=refusals(404, 409))
async def bid(ask: Annotated[Ask, Body(examples=[_ASK])], engine: TheEngine) -> Answer:
    """What to bid. A repeated `auction_id` gets its first answer again."""
    return _or_raise(await engine.bid([ask]))


@router.post("/choose", responses=refusals(409))
async def choose(choice: Annotated[Choice, Body(examples=[_CHOICE])], engine: TheEngine) -> Chosen:
    """Which campaign of a portfolio bids, and what. Only that one takes a hold, and gets the feedback."""
    return _or_raise(await engine.choose([choice]))


@router.post("/feedback", responses=refusals(404, 409))
async def feedback(report: Annotated[Report, Body(examples=[_REPORT])], engine: TheEngine) -> Receipt:
    """Report how an auction ended, with or without a bid of ours. Safe to repeat."""
    return _or_raise(await engine.feedback([report]))


@router.post("/bid/batch")
async def bid_batch(
    batch: Annotated[Asks, Body(examples=[{"items": [_ASK | _OTHER]}])], engine: TheEngine
) -> Answers:
    """Answers in the same order. An item that fails becomes an error and leaves the others alone."""
    return {"items": await _each(engine.bid, batch["items"])}


@router.post("/choose/batch")
async def choose_batch(
    batch: Annotated[Choices, Body(examples=[{"items": [_CHOICE | _OTHER]}])], engine: TheEngine
) -> ChosenItems:
    """Answers in the same order. An item that fails becomes an error and leaves the others alone."""
    return {"items": await _each(engine.choose, batch["items"])}


@router.post("/feedback/batch")
async def feedback_batch(
    batch: Annotated[Reports, Body(examples=[{"items": [_REPORT | _OTHER]}])], engine: TheEngine
) -> Receipts:
    """Receipts in the same order. An item that fails becomes an error and leaves the others alone."""
    return {"items": await _each(engine.feedback, batch["items"])}


@router.post("/conversions", responses=refusals(404, 409))
async def convert(
    conversion: Annotated[Conversion, Body(examples=[_CONVERSION])], engine: TheEngine
) -> ConversionReceipt:
    """Report what an ad really brought, to a campaign that has the setting `conversions`. Safe to repeat."""
    return _or_raise(await engine.convert([conversion]))


@router.post("/conversions/batch")
async def convert_batch(
    batch: Annotated[Conversions, Body(examples=[{"items": [_CONVERSION]}])], engine: TheEngine
) -> ConversionReceipts:
    """Receipts in the same order. An item that fails becomes an error and leaves the others alone."""
    return {"items": await _each(engine.convert, batch["items"])}


def _or_raise(results: list[Result | Refusal]) -> Result:
    if isinstance(results[0], Refusal):
        raise results[0]
    return results[0]


async def _each(
    call: Callable[[Sequence[Item]], Awaitable[list[Result | Refusal]]], items: Sequence[Item | Refusal]
) -> list[Any]:
    valid = [item for item in items if not isinstance(item, Refusal)]
    results = await call(valid)
    if len(valid) < len(items):
        in_order = iter(results)
        results = [item if isinstance(item, Refusal) else next(in_order) for item in items]
    return [_counted(result) if isinstance(result, Refusal) else result for result in results]


def _counted(refusal: Refusal) -> dict[str, str]:
    instruments.count_error(refusal.code)
    return refusal.body()


def _shortcuts(
    route: str, reader: Reader[Item], call: Callable[[Engine, Sequence[Item]], Awaitable[list[Any]]]
) -> dict[str, Shortcut]:
    async def one(worker: Worker, headers: Headers, body: bytes) -> Reply:
        return 200, (JSON,), to_json(_or_raise(await call(worker.engine, [reader.one(body)])))

    async def many(worker: Worker, headers: Headers, body: bytes) -> Reply:
        return 200, (JSON,), to_json({"items": await _each(partial(call, worker.engine), reader.many(body))})

    return {path: Shortcut(path, answer) for path, answer in ((route, one), (f"{route}/batch", many))}


SHORTCUTS = {
    **_shortcuts("/bid", Reader(Ask), Engine.bid),
    **_shortcuts("/choose", Reader(Choice), Engine.choose),
    **_shortcuts("/feedback", Reader(Report), Engine.feedback),
    **_shortcuts("/conversions", Reader(Conversion), Engine.convert),
}
