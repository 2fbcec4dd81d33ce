"""What autobid's speed is measured against: a FastAPI route that validates a bid request and does nothing."""

from fastapi import FastAPI
from pydantic import BaseModel

app = FastAPI()


class BidQuery(BaseModel):
    campaign_id: str
    auction_id: str
    value: float


@app.post("/bid")
async def bid(ask: BidQuery) -> dict[str, str | float | None]:
    return {"auction_id": ask.auction_id, "bid": 0.5, "win_probability": 0.5, "reason": None}
