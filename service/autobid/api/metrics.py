"""GET /metrics. Campaign figures come from the store, so every worker and replica reports the same."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from typing import NamedTuple

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse, StreamingResponse

from autobid.api import instruments
from autobid.api.schema import TheEngine, refusals
from autobid.campaign import CampaignState
from autobid.engine import Engine
from autobid.errors import StoreUnavailable

router = APIRouter(tags=["operations"])


class Family(NamedTuple):
    name: str  # a counter's ends in _total
    help: str
    read: Callable[[CampaignState], float | Mapping[str, int] | None]  # a mapping is by reason

    def header(self) -> bytes:
        kind = "counter" if self.name.endswith("_total") else "gauge"
        return f"# HELP autobid_{self.name} {self.help}\n# TYPE autobid_{self.name} {kind}\n".encode()

    def samples(self, states: list[CampaignState]) -> bytes:
        """Ids and reasons have no character that needs escaping."""
        lines = []
        for state in states:
            figure, start = self.read(state), f'autobid_{self.name}{{campaign="{state.id}"'
            if isinstance(figure, dict):
                lines += [f'{start},reason="{reason}"}} {count}\n' for reason, count in figure.items()]
            elif figure is not None:
                lines.append(f"{start}}} {figure}\n")
        return "".join(lines).encode()


FAMILIES = (
    Family("roi_slack", "Value minus target times price, summed over the wins.", lambda c: c.roi_slack),
    Family("roi_slack_held", "The slack that pending bids would use up.", lambda c: c.roi_slack_held),
    Family("roi", "Value over spend.", lambda c: c.roi),
    Family("roi_target", "The target ROI.", lambda c: c.config.target_roi),
    Family("spend_total", "Spend, in the campaign's unit.", lambda c: c.spend),
    Family("value_total", "Value won, in the campaign's unit.", lambda c: c.value),
    Family("budget", "The lifetime budget.", lambda c: c.config.budget),
    Family("budget_left", "The lifetime budget minus spend and holds.", lambda c: c.budget_left),
    Family("daily_budget", "The daily budget.", lambda c: c.config.daily_budget),
    Family("daily_budget_left", "Today's budget minus spend and holds.", lambda c: c.daily_budget_left),
    Family("reserved", "The sum of the pending bids.", lambda c: c.reserved),
    Family("pending", "Bids that await feedback.", lambda c: c.pending),
    Family("dual", "The multiplier of the ROI constraint.", lambda c: c.dual),
    Family("stage", "The policy's stage.", lambda c: c.stage),
    Family("auctions_total", "Auctions, without repeats.", lambda c: c.auctions),
    Family("bids_total", "Auctions with a bid.", lambda c: c.bids),
    Family("no_bids_total", "Auctions without a bid.", lambda c: c.no_bids),
    Family("reports_total", "Outcomes reported, without repeats.", lambda c: c.reports),
    Family("wins_total", "Wins booked.", lambda c: c.wins),
    Family("expected_wins_total", "Wins predicted for the bids that have closed.", lambda c: c.expected_wins),
    Family("timeouts_total", "Bids with no feedback in time.", lambda c: c.timeouts),
    Family("late_wins_total", "Wins booked after a timeout or a loss.", lambda c: c.late_wins),
    Family("unbooked_bills_total", "Bills for auctions that were forgotten.", lambda c: c.unbooked_bills),
    Family("odd_bills_total", "Wins charged under a tenth of the bid.", lambda c: c.odd_bills),
)
_STORE = (
    b"# HELP autobid_store_up Whether any shard of the store takes writes.\n"
    b"# TYPE autobid_store_up gauge\nautobid_store_up %d\n"
    b"# HELP autobid_store_shards_down Shards of the store that take no writes.\n"
    b"# TYPE autobid_store_shards_down gauge\nautobid_store_shards_down %d\n"
)


@router.get("/metrics", response_class=PlainTextResponse, responses=refusals(401, 403))
async def metrics(engine: TheEngine) -> StreamingResponse:
    """Prometheus text. With the store down it has the service's own metrics alone."""
    return StreamingResponse(_text(engine), media_type="text/plain; version=0.0.4")


async def _text(engine: Engine) -> AsyncIterator[bytes]:
    """Works a page of campaigns at a time, and bids go on in between."""
    parts = [[family.header()] for family in FAMILIES]
    try:
        async for states in engine.pages():
            for family, part in zip(FAMILIES, parts, strict=True):
                part.append(family.samples(states))
        writable = await engine.shards.writable()
    except StoreUnavailable:
        writable = [False]
    yield _STORE % (any(writable), writable.count(False)) + await asyncio.to_thread(instruments.exposition)
    for part in parts:
        yield b"".join(part)
