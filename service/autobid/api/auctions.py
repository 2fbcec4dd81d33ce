"""The routes of bids, choices, feedback and conversions. Each has a twin for batches."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

from msgspec.json import encode
from pydantic import Field
from typing_extensions import TypedDict

from autobid.api import instruments
from autobid.api.bodies import Reader
from autobid.api.messages import JSON, Reply, Request, Route, Worker
from autobid.api.openapi import operation
from autobid.api.queries import check_parameters
from autobid.engine import Engine
from autobid.schema import limits
from autobid.schema.auction import (
    Answer,
    BidQuery,
    Choice,
    Chosen,
    Conversion,
    ConversionReceipt,
    Receipt,
    Report,
)
from autobid.schema.errors import Error, Refusal

Item = TypeVar("Item")

_BATCH_DESCRIPTION = (
    "Results in the same order. An item that fails becomes an error and leaves the others alone."
)


class _Call(NamedTuple, Generic[Item]):
    path: str
    name: str
    call: Callable[[Engine, Sequence[Item]], Awaitable[list[Any]]]
    item: type[Item]
    result: type
    batch_names: tuple[str, str]  # of a batch's body and reply, in the schema
    refusals: tuple[int, ...]
    description: str
    example: dict[str, Any]


_CALLS: list[_Call[Any]] = [
    _Call(
        "/bid",
        "bid",
        Engine.bid,
        BidQuery,
        Answer,
        ("BidQueries", "Answers"),
        (404, 409),
        "What to bid. A repeated `auction_id` gets its first answer again.",
        {
            "campaign_id": "shoes",
            "auction_id": "a-17",
            "value": 1.8,
            "floor": 0.5,
            "features": {"size": "300x250", "hour": 14},
        },
    ),
    _Call(
        "/choose",
        "choose",
        Engine.choose,
        Choice,
        Chosen,
        ("Choices", "ChosenItems"),
        (409,),
        "Which campaign of a portfolio bids, and what. Only that one takes a hold, and gets the feedback.",
        {
            "auction_id": "a-19",
            "floor": 0.5,
            "candidates": [{"campaign_id": "boots", "value": 1.8}, {"campaign_id": "hats", "value": 2.4}],
        },
    ),
    _Call(
        "/feedback",
        "feedback",
        Engine.feedback,
        Report,
        Receipt,
        ("Reports", "Receipts"),
        (404, 409),
        "Report how an auction ended, with or without a bid of ours. Safe to repeat.",
        {"campaign_id": "shoes", "auction_id": "a-17", "won": True, "competing_bid": 0.8},
    ),
    _Call(
        "/conversions",
        "convert",
        Engine.convert,
        Conversion,
        ConversionReceipt,
        ("Conversions", "ConversionReceipts"),
        (404, 409),
        "Report what an ad really brought, to a campaign that has the setting `conversions`. Safe to repeat.",
        {"campaign_id": "shoes", "conversion_id": "order-81", "value": 59.9},
    ),
]


def _single(call: _Call[Item], reader: Reader[Item]) -> Route:
    async def answer(worker: Worker, request: Request) -> Reply:
        check_parameters(request.query, known=())
        (result,) = await call.call(worker.engine, [reader.one(request.body)])
        if isinstance(result, Refusal):
            raise result
        return Reply(200, (JSON,), encode(result))

    documented = operation(
        call.name, "auctions", call.description, call.item, call.example, {200: call.result}, call.refusals
    )
    return Route("POST", call.path, answer, documented)


def _batch(call: _Call[Item], reader: Reader[Item]) -> Route:
    async def answer(worker: Worker, request: Request) -> Reply:
        check_parameters(request.query, known=())
        items = reader.many(request.body)
        results = iter(
            await call.call(worker.engine, [item for item in items if not isinstance(item, Refusal)])
        )
        in_order = [item if isinstance(item, Refusal) else next(results) for item in items]
        shown = [_counted(result) if isinstance(result, Refusal) else result for result in in_order]
        return Reply(200, (JSON,), encode({"items": shown}))

    body = _with_items(call.batch_names[0], call.item)
    reply = _with_items(call.batch_names[1], call.result | Error)
    example = {"items": [call.example]}
    documented = operation(f"{call.name}_batch", "auctions", _BATCH_DESCRIPTION, body, example, {200: reply})
    return Route("POST", f"{call.path}/batch", answer, documented)


def _with_items(name: str, item: Any) -> Any:
    items = Annotated[list[item], Field(max_length=limits.BATCH_ITEMS)]
    return TypedDict(name, {"items": items})  # type: ignore[operator]


def _counted(refusal: Refusal) -> dict[str, str]:
    instruments.count_error(refusal.code)
    return refusal.body()


ROUTES = [route(call, Reader(call.item)) for route in (_single, _batch) for call in _CALLS]
