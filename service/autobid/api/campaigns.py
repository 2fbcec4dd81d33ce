"""Creating, reading, changing and deleting campaigns."""

from typing import Annotated

from fastapi import APIRouter, Body, Depends, Header, Query, Request, Response
from pydantic import ValidationError

from autobid.api.bodies import parse_json
from autobid.api.dependencies import Id, PageSize, QueriedAuction, TheEngine
from autobid.api.openapi import USUAL_REFUSALS, refusals
from autobid.engine import Engine
from autobid.schema import limits
from autobid.schema.auction import Example
from autobid.schema.campaign import CampaignConfig, CampaignId, CampaignPage, CampaignState
from autobid.schema.changes import CampaignChange, Change, MergePatch
from autobid.schema.errors import InvalidRequest, describe
from autobid.schema.landscape import Landscape
from autobid.schema.strict import Strict

router = APIRouter(prefix="/campaigns", tags=["campaigns"], responses=USUAL_REFUSALS | refusals(404))

EXAMPLES = {"items": [{"value": 1.8, "competing_bid": 0.8, "features": {"publisher": "daily-news"}}]}


MERGE_PATCH = "application/merge-patch+json"
_CHANGE_SCHEMA = {
    "$ref": "#/components/schemas/CampaignChange",
    "examples": [{"budget": 2000, "conversions": {"window_s": 604800}}],
}
_CHANGE_BODY = {"required": True, "content": {"application/json": {"schema": _CHANGE_SCHEMA}}}


class Examples(Strict):
    """Up to 1,000 past auctions."""

    items: list[Example]


async def _versions(
    if_match: Annotated[
        str | None, Header(description="The `version` that the caller saw, or the ETag.")
    ] = None,
) -> list[str] | None:
    """A proxy that compresses replies makes their tags weak."""
    if if_match is None or if_match.strip() == "*":
        return None
    return [tag.strip().removeprefix("W/").strip('"') for tag in if_match.split(",")]


Versions = Annotated[list[str] | None, Depends(_versions)]


async def _state(engine: Engine, campaign_id: str, response: Response) -> CampaignState:
    state = await engine.views.state(campaign_id)
    response.headers.update({"ETag": f'"{state.version}"', "Cache-Control": "no-store"})
    return state


@router.put(
    "/{campaign_id}",
    status_code=201,
    responses=refusals(409) | {200: {"model": CampaignState, "description": "It exists with these settings"}},
)
async def create_campaign(
    campaign_id: Id,
    config: Annotated[CampaignConfig, Body(examples=[{"target_roi": 2, "max_bid": 5, "budget": 1000}])],
    engine: TheEngine,
    response: Response,
) -> CampaignState:
    """Safe to repeat: the same body again resets nothing."""
    if not await engine.admin.create(campaign_id, config):
        response.status_code = 200
    return await _state(engine, campaign_id, response)


@router.get("")
async def list_campaigns(
    engine: TheEngine,
    after: Annotated[CampaignId | None, Query()] = None,
    limit: PageSize = 100,
    portfolio: Annotated[CampaignId | None, Query(description="Only this portfolio's.")] = None,
    search: Annotated[
        str, Query(max_length=limits.CAMPAIGN_ID_CHARS, description="Part of the id, in any letter case.")
    ] = "",
) -> CampaignPage:
    return await engine.views.page(after, limit, portfolio, search)


@router.get("/{campaign_id}")
async def show_campaign(campaign_id: Id, engine: TheEngine, response: Response) -> CampaignState:
    return await _state(engine, campaign_id, response)


@router.get("/{campaign_id}/landscape")
async def show_landscape(campaign_id: Id, auction: QueriedAuction, engine: TheEngine) -> Landscape:
    """The learned win-rate curve, its concave envelope, and the features that move the price."""
    return await engine.views.landscape(campaign_id, auction)


@router.post("/{campaign_id}/prices", status_code=204, responses=refusals(409))
async def warm_start(
    campaign_id: Id, examples: Annotated[Examples, Body(examples=[EXAMPLES])], engine: TheEngine
) -> None:
    """Teach an adaptive campaign the prices of past auctions, oldest first. Nothing is booked."""
    await engine.admin.warm_start(campaign_id, examples.items)


async def _change(request: Request) -> Change:
    given = parse_json(await request.body())
    if request.scope["sent_as"].lower().startswith(MERGE_PATCH.encode()):
        return MergePatch(given)
    try:
        return CampaignChange.model_validate(given)
    except ValidationError as error:
        raise InvalidRequest(describe(error.errors())) from None


@router.patch("/{campaign_id}", responses=refusals(409, 412), openapi_extra={"requestBody": _CHANGE_BODY})
async def update_campaign(
    campaign_id: Id,
    change: Annotated[Change, Depends(_change)],
    versions: Versions,
    engine: TheEngine,
    response: Response,
) -> CampaignState:
    """Keeps what was learned and spent. As `application/merge-patch+json`, it merges nested objects."""
    await engine.admin.change(campaign_id, change, versions)
    return await _state(engine, campaign_id, response)


@router.delete("/{campaign_id}", status_code=204, responses=refusals(412))
async def delete_campaign(campaign_id: Id, versions: Versions, engine: TheEngine) -> None:
    """Removes the campaign with its books and all that it learned."""
    await engine.admin.delete(campaign_id, versions)
