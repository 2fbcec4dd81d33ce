"""All campaigns in brief."""

from typing import Annotated

from fastapi import APIRouter, Query

from autobid.api.dependencies import PageSize, TheEngine
from autobid.api.openapi import USUAL_REFUSALS
from autobid.schema.campaign import CampaignId
from autobid.schema.overview import Overview, Summary

router = APIRouter(tags=["campaigns"], responses=USUAL_REFUSALS)


@router.get("/overview")
async def show_overview(
    engine: TheEngine, after: Annotated[CampaignId | None, Query()] = None, limit: PageSize = 100
) -> Overview:
    """The main figures of each campaign, which stay small however long its lists are."""
    page = await engine.views.page(after, limit)
    return Overview(items=list(map(Summary.of, page.items)), next=page.next, partial=page.partial)
