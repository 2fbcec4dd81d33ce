"""Creating, reading, teaching and deleting portfolios."""

from typing import Annotated

from fastapi import APIRouter, Body, Query, Response

from autobid.api.campaigns import EXAMPLES, Examples
from autobid.api.dependencies import PageSize, PortfolioId, QueriedAuction, TheEngine
from autobid.api.openapi import USUAL_REFUSALS, refusals
from autobid.schema.campaign import CampaignId
from autobid.schema.landscape import Landscape
from autobid.schema.portfolio import PortfolioConfig, PortfolioPage, PortfolioState

router = APIRouter(prefix="/portfolios", tags=["portfolios"], responses=USUAL_REFUSALS | refusals(404))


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
    if not await engine.admin.create_portfolio(portfolio_id):
        response.status_code = 200
    return await engine.views.portfolio_state(portfolio_id)


@router.get("")
async def list_portfolios(
    engine: TheEngine,
    after: Annotated[CampaignId | None, Query()] = None,
    limit: PageSize = 100,
) -> PortfolioPage:
    return await engine.views.portfolio_page(after, limit)


@router.get("/{portfolio_id}")
async def show_portfolio(portfolio_id: PortfolioId, engine: TheEngine) -> PortfolioState:
    return await engine.views.portfolio_state(portfolio_id)


@router.get("/{portfolio_id}/landscape")
async def show_portfolio_landscape(
    portfolio_id: PortfolioId, auction: QueriedAuction, engine: TheEngine
) -> Landscape:
    """It is as a campaign's, for a target of 1: `value` is value / target."""
    return await engine.views.portfolio_landscape(portfolio_id, auction)


@router.post("/{portfolio_id}/prices", status_code=204)
async def warm_start_portfolio(
    portfolio_id: PortfolioId, examples: Annotated[Examples, Body(examples=[EXAMPLES])], engine: TheEngine
) -> None:
    """Teach it the prices of past auctions, oldest first. Each `value` is value / target."""
    await engine.admin.warm_start_portfolio(portfolio_id, examples.items)


@router.delete("/{portfolio_id}", status_code=204, responses=refusals(409))
async def delete_portfolio(portfolio_id: PortfolioId, engine: TheEngine) -> None:
    """Removes a portfolio that has no campaigns, with all that it learned."""
    await engine.admin.delete_portfolio(portfolio_id)
