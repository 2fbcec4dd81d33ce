"""Routes for a load balancer. They need no key."""

from fastapi import APIRouter

from autobid.api.schema import TheEngine, refusals

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def healthz() -> dict[str, str]:
    """200 while the process serves."""
    return {"status": "ok"}


@router.get("/readyz", responses=refusals(503))
async def readyz(engine: TheEngine) -> dict[str, str]:
    """200 while the store takes writes."""
    await engine.check_store()
    return {"status": "ok"}
