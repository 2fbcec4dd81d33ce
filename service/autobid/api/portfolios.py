"""Creating, reading, teaching and deleting portfolios."""

from typing import Annotated

from fastapi import APIRouter, Body, Query, Response
from pydantic import BaseModel, Field

from autobid.api.campaigns import EXAMPLES, Examples
from autobid.api.schema import USUAL_REFUSALS, PageSize, PortfolioId, QueriedFeatures, TheEngine, refusals
from autobid.auction import Segment
from autobid.campaign import CampaignId
from autobid.engine.landscape import Landscape
from autobid.portfolio import PortfolioConfig, PortfolioState
from autobid.strict import Amount

router = APIRouter(prefix="/portfolios", tags=["portfolios"], responses=USUAL_REFUSALS | refusals(404))


class PortfolioPage(BaseModel):
    """Portfolios in the order of their ids. Unless `next` is null, pass it as `after` for more."""

    items: list[PortfolioState]
    next: str | None
    partial: bool = Field(
        default=False, exclude_if=lambda given: not given, description="A dead shard's may be missing."
    )


@router.put(
    "/{portfolio_id}", status_code=201, responses={200: {"model": PortfolioState, "description": "It exists"}}
)
async def create_portfolio(
    portfolio_id: PortfolioId,
    config: Annotated[PortfolioConfig, Body(examples=[{}])],
    engine: TheEngine,
    response: Response,
) -> PortfolioState:
    """Safe to repeat. A campaign joins by naming it as its `portfolio`."""
    if not await engine.portfolios.create(portfolio_id):
        response.status_code = 200
    return await engine.portfolios.state(portfolio_id)


@router.get("")
async def list_portfolios(
    engine: TheEngine,
    after: Annotated[CampaignId | None, Query()] = None,
    limit: PageSize = 100,
) -> PortfolioPage:
    misses = engine.shards.misses
    items, last = await engine.portfolios.page(after, limit)
    return PortfolioPage(items=items, next=last, partial=engine.shards.misses > misses)


@router.get("/{portfolio_id}")
async def show_portfolio(portfolio_id: PortfolioId, engine: TheEngine) -> PortfolioState:
    return await engine.portfolios.state(portfolio_id)


@router.get("/{portfolio_id}/landscape")
async def show_portfolio_landscape(
    portfolio_id: PortfolioId,
    engine: TheEngine,
    features: QueriedFeatures,
    value: Annotated[
        Amount | None, Query(description="Value / target; by default, a middling auction's.")
    ] = None,
    segment: Annotated[Segment | None, Query()] = None,
    floor: Annotated[Amount, Query()] = 0,
) -> Landscape:
    """As a campaign's, for a target of 1."""
    return await engine.portfolio_landscape(portfolio_id, value, floor, segment, features)


@router.post("/{portfolio_id}/prices", status_code=204)
async def warm_start_portfolio(
    portfolio_id: PortfolioId, examples: Annotated[Examples, Body(examples=[EXAMPLES])], engine: TheEngine
) -> None:
    """Teach it the prices of past auctions, oldest first. Each `value` is value / target."""
    await engine.warm_start_portfolio(portfolio_id, examples.items)


@router.delete("/{portfolio_id}", status_code=204, responses=refusals(409))
async def delete_portfolio(portfolio_id: PortfolioId, engine: TheEngine) -> None:
    """Removes a portfolio that has no campaigns, with all that it learned."""
    await engine.portfolios.delete(portfolio_id)
