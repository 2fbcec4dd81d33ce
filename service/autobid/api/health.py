"""Routes for a load balancer. They need no key."""

from fastapi import APIRouter

from autobid.api.dependencies import TheEngine
from autobid.api.openapi import refusals

router = APIRouter(tags=["operations"])


@router.get("/healthz")
@router.head("/healthz", include_in_schema=False)
async def healthz() -> dict[str, str]:
    """200 while the process serves."""
    return {"status": "ok"}


@router.get("/readyz", responses=refusals(503))
@router.head("/readyz", include_in_schema=False)
async def readyz(engine: TheEngine) -> dict[str, str]:
    """200 while any shard of the store takes writes."""
    await engine.shards.check()
    return {"status": "ok"}
