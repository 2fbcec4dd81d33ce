"""Each route, once. Called on a `Client` it gives its result, and on an `AsyncClient` a coroutine."""

import json
import re
import uuid
from collections.abc import Callable, Coroutine, Iterable, Mapping
from datetime import date, datetime
from functools import partial, update_wrapper
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar, overload

from pydantic import BaseModel

from autobid.client.calls import Call, Result
from autobid.client.results import Answer, AutobidError, Chosen, ConversionReceipt, Receipt
from autobid.schema.campaign import CAMPAIGN_ID_PATTERN, CampaignPage, CampaignState
from autobid.schema.insight import Explanations, Forecast
from autobid.schema.landscape import Landscape
from autobid.schema.overview import Overview
from autobid.schema.portfolio import PortfolioPage, PortfolioState
from autobid.schema.statement import Adjustments, BookedAdjustment, Breakdown, History, Step, Wins

Arguments = ParamSpec("Arguments")
Model = TypeVar("Model", bound=BaseModel)
Fields = Mapping[str, Any]
Features = Mapping[str, str | int | None]

DEADLINE_S = 2.0  # of a bid


class Blocking:
    """A client whose calls return results."""


class Awaiting:
    """A client whose calls return coroutines."""


class Operation(Generic[Arguments, Result]):
    """It turns a method that describes a call into one that makes it, by the client's `_make`."""

    def __init__(self, describe: Callable[Concatenate[Any, Arguments], Call[Result]]) -> None:
        self._describe = describe

    @overload
    def __get__(self, client: Blocking, owner: type) -> Callable[Arguments, Result]: ...
    @overload
    def __get__(self, client: Awaiting, owner: type) -> Callable[Arguments, Coroutine[Any, Any, Result]]: ...
    @overload
    def __get__(self, client: None, owner: type) -> Any: ...
    def __get__(self, client: Any, owner: type) -> Any:
        if client is None:
            return self._describe

        def make(*arguments: Any, **keywords: Any) -> Any:
            return client._make(self._describe(client, *arguments, **keywords))

        return update_wrapper(make, self._describe.__get__(client))


class Operations:
    _retry_s: float
    _report_retry_s: float

    # Auctions

    @Operation
    def bid(
        self,
        campaign_id: str,
        value: float,
        *,
        auction_id: str | None = None,
        floor: float | None = None,
        features: Features | None = None,
        segment: str | None = None,
        user: str | None = None,
        deadline_s: float = DEADLINE_S,
    ) -> Call[Answer]:
        """It is tried until `deadline_s` from now, under an id of its own if it has none."""
        body = _given(
            campaign_id=campaign_id,
            value=value,
            auction_id=auction_id,
            floor=floor,
            features=features,
            segment=segment,
            user=user,
        )
        return Call("POST", "/bid", _as(Answer), deadline_s, _with_id(body), has_deadline=True)

    @Operation
    def choose(
        self,
        values: Mapping[str, float],
        *,
        auction_id: str | None = None,
        floor: float | None = None,
        features: Features | None = None,
        segment: str | None = None,
        user: str | None = None,
        deadline_s: float = DEADLINE_S,
    ) -> Call[Chosen]:
        """`values` has that of each candidate, by its campaign's id."""
        candidates = [{"campaign_id": name, "value": value} for name, value in values.items()]
        body = _given(
            candidates=candidates,
            auction_id=auction_id,
            floor=floor,
            features=features,
            segment=segment,
            user=user,
        )
        return Call("POST", "/choose", _as(Chosen), deadline_s, _with_id(body), has_deadline=True)

    @Operation
    def feedback(
        self,
        campaign_id: str,
        auction_id: str,
        won: bool,
        *,
        competing_bid: float | None = None,
        price: float | None = None,
    ) -> Call[Receipt]:
        body = _given(
            campaign_id=campaign_id, auction_id=auction_id, won=won, competing_bid=competing_bid, price=price
        )
        return Call("POST", "/feedback", _as(Receipt), self._report_retry_s, body)

    @Operation
    def conversion(
        self,
        campaign_id: str,
        conversion_id: str,
        value: float,
        *,
        auction_id: str | None = None,
        auction_time: datetime | float | None = None,
    ) -> Call[ConversionReceipt]:
        body = _given(
            campaign_id=campaign_id,
            conversion_id=conversion_id,
            value=value,
            auction_id=auction_id,
            auction_time=auction_time,
        )
        return Call("POST", "/conversions", _as(ConversionReceipt), self._report_retry_s, body)

    # Batches take the routes' own bodies. An item that fails is an error in its place, and is not raised.

    @Operation
    def bid_batch(
        self, items: Iterable[Fields], deadline_s: float = DEADLINE_S
    ) -> Call[list[Answer | AutobidError]]:
        return _batch("/bid", Answer, map(_with_id, items), deadline_s, has_deadline=True)

    @Operation
    def choose_batch(
        self, items: Iterable[Fields], deadline_s: float = DEADLINE_S
    ) -> Call[list[Chosen | AutobidError]]:
        return _batch("/choose", Chosen, map(_with_id, items), deadline_s, has_deadline=True)

    @Operation
    def feedback_batch(self, items: Iterable[Fields]) -> Call[list[Receipt | AutobidError]]:
        return _batch("/feedback", Receipt, items, self._report_retry_s)

    @Operation
    def conversion_batch(self, items: Iterable[Fields]) -> Call[list[ConversionReceipt | AutobidError]]:
        return _batch("/conversions", ConversionReceipt, items, self._report_retry_s)

    # Campaigns

    @Operation
    def create_campaign(self, campaign_id: str, /, **settings: Any) -> Call[CampaignState]:
        return Call("PUT", _campaign(campaign_id), _as(CampaignState), self._retry_s, settings)

    @Operation
    def update_campaign(
        self, campaign_id: str, /, *, if_version: str | None = None, merge: bool = False, **changes: Any
    ) -> Call[CampaignState]:
        """None clears a setting. With `merge`, nested objects are merged and not replaced."""
        headers = _if_match(if_version) | ({"Content-Type": "application/merge-patch+json"} if merge else {})
        return Call(
            "PATCH", _campaign(campaign_id), _as(CampaignState), self._retry_s, changes, headers=headers
        )

    @Operation
    def delete_campaign(self, campaign_id: str, *, if_version: str | None = None) -> Call[None]:
        return Call("DELETE", _campaign(campaign_id), _nothing, self._retry_s, headers=_if_match(if_version))

    @Operation
    def campaign(self, campaign_id: str) -> Call[CampaignState]:
        return self._get(_campaign(campaign_id), CampaignState)

    @Operation
    def campaigns(
        self,
        *,
        after: str | None = None,
        limit: int = 100,
        portfolio: str | None = None,
        search: str | None = None,
    ) -> Call[CampaignPage]:
        return self._get(
            "/campaigns", CampaignPage, after=after, limit=limit, portfolio=portfolio, search=search
        )

    @Operation
    def overview(self, *, after: str | None = None, limit: int = 100) -> Call[Overview]:
        return self._get("/overview", Overview, after=after, limit=limit)

    @Operation
    def landscape(self, campaign_id: str, /, **auction: Any) -> Call[Landscape]:
        """`auction` may have a value, a floor, a segment and features."""
        return self._get(f"{_campaign(campaign_id)}/landscape", Landscape, **_as_query(auction))

    @Operation
    def warm_start(self, campaign_id: str, examples: Iterable[Fields]) -> Call[None]:
        return self._teach(_campaign(campaign_id), examples)

    # Where the money goes, and why

    @Operation
    def wins(self, campaign_id: str, *, after: str | None = None, limit: int = 100) -> Call[Wins]:
        return self._get(f"{_campaign(campaign_id)}/wins", Wins, after=after, limit=limit)

    @Operation
    def history(
        self,
        campaign_id: str,
        by: Step = "day",
        *,
        start: date | str | None = None,
        end: date | str | None = None,
        timezone: str | None = None,
    ) -> Call[History]:
        return self._get(
            f"{_campaign(campaign_id)}/history", History, by=by, timezone=timezone, **_span(start, end)
        )

    @Operation
    def breakdown(
        self,
        campaign_id: str,
        by: str,
        *,
        start: date | str | None = None,
        end: date | str | None = None,
        limit: int | None = None,
    ) -> Call[Breakdown]:
        return self._get(
            f"{_campaign(campaign_id)}/breakdown", Breakdown, by=by, limit=limit, **_span(start, end)
        )

    @Operation
    def adjust(
        self, campaign_id: str, adjustment_id: str, spend: float, *, value: float = 0, note: str | None = None
    ) -> Call[BookedAdjustment]:
        body = _given(adjustment_id=adjustment_id, spend=spend, value=value, note=note)
        return Call(
            "POST", f"{_campaign(campaign_id)}/adjustments", _as(BookedAdjustment), self._retry_s, body
        )

    @Operation
    def adjustments(self, campaign_id: str, *, after: int = 0, limit: int = 100) -> Call[Adjustments]:
        return self._get(f"{_campaign(campaign_id)}/adjustments", Adjustments, after=after, limit=limit)

    @Operation
    def explain(self, campaign_id: str, /, **question: Any) -> Call[Explanations]:
        """`question` is the fields of a bid, or an exchange's `request`."""
        return Call("POST", f"{_campaign(campaign_id)}/explain", _as(Explanations), self._retry_s, question)

    @Operation
    def forecast(
        self,
        campaign_id: str,
        *,
        target_roi: float | None = None,
        daily_budget: float | None = None,
        budget: float | None = None,
    ) -> Call[Forecast]:
        path = f"{_campaign(campaign_id)}/forecast"
        return self._get(path, Forecast, target_roi=target_roi, daily_budget=daily_budget, budget=budget)

    # Portfolios

    @Operation
    def create_portfolio(self, portfolio_id: str) -> Call[PortfolioState]:
        return Call("PUT", _portfolio(portfolio_id), _as(PortfolioState), self._retry_s, {})

    @Operation
    def delete_portfolio(self, portfolio_id: str) -> Call[None]:
        return Call("DELETE", _portfolio(portfolio_id), _nothing, self._retry_s)

    @Operation
    def portfolio(self, portfolio_id: str) -> Call[PortfolioState]:
        return self._get(_portfolio(portfolio_id), PortfolioState)

    @Operation
    def portfolios(self, *, after: str | None = None, limit: int = 100) -> Call[PortfolioPage]:
        return self._get("/portfolios", PortfolioPage, after=after, limit=limit)

    @Operation
    def portfolio_landscape(self, portfolio_id: str, /, **auction: Any) -> Call[Landscape]:
        return self._get(f"{_portfolio(portfolio_id)}/landscape", Landscape, **_as_query(auction))

    @Operation
    def warm_start_portfolio(self, portfolio_id: str, examples: Iterable[Fields]) -> Call[None]:
        return self._teach(_portfolio(portfolio_id), examples)

    # The service

    @Operation
    def check_ready(self) -> Call[None]:
        """Raise unless it can take bids within `retry_s`."""
        return Call("GET", "/readyz", _nothing, self._retry_s)

    @Operation
    def metrics(self) -> Call[str]:
        return Call("GET", "/metrics", str, self._retry_s)

    @Operation
    def request(self, method: str, path: str, body: Any = None, query: Fields | None = None) -> Call[Any]:
        """Call any route, and return its JSON as it came. A POST that may have arrived is not repeated."""
        return Call(
            method, path, lambda content: content, self._retry_s, body, query or {}, is_safe=method != "POST"
        )

    def _get(self, path: str, model: type[Model], **query: Any) -> Call[Model]:
        return Call("GET", path, _as(model), self._retry_s, query=query)

    def _teach(self, path: str, examples: Iterable[Fields]) -> Call[None]:
        """An auction that is sent twice weighs twice."""
        return Call(
            "POST", f"{path}/prices", _nothing, self._retry_s, {"items": list(examples)}, is_safe=False
        )


def path_of(noun: str, name: str) -> str:
    """Dots are encoded too, as a client would resolve ".."."""
    if not re.fullmatch(CAMPAIGN_ID_PATTERN, name):
        raise AutobidError("invalid_request", f"{noun}_id: {name!r} must be made of A-Z a-z 0-9 . _ : -")
    return f"/{noun}s/{name.replace('.', '%2E')}"


_campaign, _portfolio = partial(path_of, "campaign"), partial(path_of, "portfolio")


def _as(model: type[Model]) -> Callable[[Any], Model]:
    """A later release may add fields."""
    return partial(model.model_validate, strict=False, extra="ignore")


def _nothing(_content: Any) -> None:
    return None


def _batch(
    path: str, model: type[Model], items: Iterable[Fields], repeat_s: float, has_deadline: bool = False
) -> Call[list[Model | AutobidError]]:
    def read(results: list[Any]) -> list[Model | AutobidError]:
        return [one if isinstance(one, AutobidError) else model.model_validate(one) for one in results]

    return Call(
        "POST", f"{path}/batch", read, repeat_s, list(items), has_deadline=has_deadline, is_batch=True
    )


def _given(**fields: Any) -> Fields:
    return {name: given for name, given in fields.items() if given is not None}


def _with_id(auction: Fields) -> Fields:
    return auction if auction.get("auction_id") is not None else {**auction, "auction_id": uuid.uuid4().hex}


def _if_match(version: str | None) -> dict[str, str]:
    return {} if version is None else {"If-Match": f'"{version}"'}


def _span(start: date | str | None, end: date | str | None) -> Fields:
    bounds = {"from": start, "to": end}
    return {name: given.isoformat() if isinstance(given, date) else given for name, given in bounds.items()}


def _as_query(auction: Fields) -> Fields:
    return {**auction, "features": json.dumps(auction.get("features") or {})}
