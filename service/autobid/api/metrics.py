"""GET /metrics. Campaign figures come from the store, so every worker and replica reports the same."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter
from typing import ClassVar, Generic, TypeVar

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from autobid.api import instruments
from autobid.api.dependencies import TheEngine
from autobid.api.openapi import refusals
from autobid.engine import Engine
from autobid.schema.campaign import CampaignState
from autobid.schema.errors import StoreUnavailable
from autobid.schema.portfolio import PortfolioState

router = APIRouter(tags=["operations"])
State = TypeVar("State", CampaignState, PortfolioState)
_PORTFOLIOS_AT_ONCE = 50


@dataclass(frozen=True)
class Family(Generic[State]):
    name: str  # a counter's ends in _total
    help: str
    read: Callable[[State], float | Mapping[str, int] | None]
    by: str = "reason"  # the label for the keys of a mapping
    subject: ClassVar[str]  # the label for the id

    def header(self) -> bytes:
        kind = "counter" if self.name.endswith("_total") else "gauge"
        return f"# HELP autobid_{self.name} {self.help}\n# TYPE autobid_{self.name} {kind}\n".encode()

    def samples(self, states: Sequence[State]) -> bytes:
        """Ids and reasons have no character that needs escaping."""
        lines = []
        for state in states:
            figure, start = self.read(state), f'autobid_{self.name}{{{self.subject}="{state.id}"'
            if isinstance(figure, dict):
                lines += [f'{start},{self.by}="{key}"}} {count}\n' for key, count in figure.items()]
            elif figure is not None:
                lines.append(f"{start}}} {figure}\n")
        return "".join(lines).encode()


class OfCampaign(Family[CampaignState]):
    subject = "campaign"


class OfPortfolio(Family[PortfolioState]):
    subject = "portfolio"


def _of_conversions(name: str, help: str, figure: str) -> OfCampaign:
    """Only campaigns that take conversions have it."""
    read = attrgetter(figure)
    return OfCampaign(name, help, lambda c: read(c) if c.config.conversions else None)


CAMPAIGN_FAMILIES = (
    OfCampaign("campaign_info", "Always 1.", lambda c: {c.config.portfolio or "": 1}, by="portfolio"),
    OfCampaign("warnings", "Settings that cannot be what was meant.", lambda c: len(c.warnings)),
    OfCampaign("roi_slack", "Value minus target times price, summed over the wins.", lambda c: c.roi_slack),
    OfCampaign("roi_slack_held", "The slack that pending bids would use up.", lambda c: c.roi_slack_held),
    OfCampaign("roi", "Value over spend.", lambda c: c.roi),
    OfCampaign("roi_target", "The target ROI.", lambda c: c.config.target_roi),
    OfCampaign("spend_total", "Spend on wins, in the campaign's unit.", lambda c: c.spend_unadjusted),
    OfCampaign("value_total", "Value won, in the campaign's unit.", lambda c: c.value_unadjusted),
    OfCampaign("adjustments_total", "Adjustments, without repeats.", lambda c: c.adjustments),
    OfCampaign("adjusted_spend", "What adjustments add to spend.", lambda c: c.spend - c.spend_unadjusted),
    OfCampaign("adjusted_value", "What adjustments add to value.", lambda c: c.value - c.value_unadjusted),
    OfCampaign("budget", "The lifetime budget.", lambda c: c.config.budget),
    OfCampaign("budget_left", "The lifetime budget minus spend and holds.", lambda c: c.budget_left),
    OfCampaign("daily_budget", "The daily budget.", lambda c: c.config.daily_budget),
    OfCampaign("daily_budget_left", "Today's budget minus spend and holds.", lambda c: c.daily_budget_left),
    OfCampaign("spend_today", "Spend since its midnight.", lambda c: c.spend_today),
    OfCampaign("planned_today", "What it should have spent today by now.", lambda c: c.planned_today),
    OfCampaign("binding", "1 for what holds it back.", lambda c: {c.binding: 1}, by="constraint"),
    OfCampaign("reserved", "The sum of the pending bids.", lambda c: c.reserved),
    OfCampaign("pending", "Bids that await feedback.", lambda c: c.pending),
    OfCampaign("dual", "The multiplier of the ROI constraint.", lambda c: c.dual),
    OfCampaign("stage", "The policy's stage.", lambda c: c.stage),
    OfCampaign("auctions_total", "Auctions, without repeats.", lambda c: c.auctions),
    OfCampaign("bids_total", "Auctions with a bid.", lambda c: c.bids),
    OfCampaign("no_bids_total", "Auctions without a bid.", lambda c: c.no_bids),
    OfCampaign("reports_total", "Outcomes reported, without repeats.", lambda c: c.reports),
    OfCampaign("wins_total", "Wins booked.", lambda c: c.wins),
    OfCampaign(
        "expected_wins_total", "Wins predicted for the bids that have closed.", lambda c: c.expected_wins
    ),
    OfCampaign("timeouts_total", "Bids with no feedback in time.", lambda c: c.timeouts),
    OfCampaign("late_wins_total", "Wins booked after a timeout or a loss.", lambda c: c.late_wins),
    OfCampaign("unbooked_bills_total", "Bills for auctions that were forgotten.", lambda c: c.unbooked_bills),
    OfCampaign("odd_bills_total", "Wins charged under a tenth of the bid.", lambda c: c.odd_bills),
    OfCampaign("funnel_requests_total", "Impressions and choices offered.", lambda c: c.funnel.requests),
    OfCampaign("funnel_filtered_total", "Requests that it may not buy.", lambda c: c.funnel.filtered),
    OfCampaign("funnel_no_bids_total", "Requests that it may buy, with no bid.", lambda c: c.funnel.no_bids),
    OfCampaign("funnel_losses_total", "An exchange's loss notices.", lambda c: c.funnel.losses, by="code"),
    OfCampaign("funnel_wins_total", "Wins, billed or not.", lambda c: c.funnel.wins),
    _of_conversions("conversions_total", "Conversions, without repeats.", "conversions"),
    _of_conversions("converted_value_total", "The value of the conversions.", "converted_value"),
    _of_conversions("predicted_value_total", "Value won, as it was sent.", "predicted_value"),
    _of_conversions("predicted_roi", "Predicted value over spend.", "predicted_roi"),
    _of_conversions("real_roi", "Converted value over spend.", "real_roi"),
    _of_conversions("value_factor", "By which the values sent are multiplied.", "value_factor"),
    _of_conversions("value_factor_min", "The factor's lower bound.", "config.conversions.min_factor"),
    _of_conversions("value_factor_max", "The factor's upper bound.", "config.conversions.max_factor"),
    _of_conversions("expected_roi", "The real ROI once all conversions have come.", "outlook.roi"),
    _of_conversions("expected_roi_low", "The low end of its 90% interval.", "outlook.roi_low"),
    _of_conversions("expected_roi_high", "The high end of its 90% interval.", "outlook.roi_high"),
    _of_conversions(
        "conversion_delay_seconds", "The mean time from auction to conversion.", "outlook.mean_delay_s"
    ),
    _of_conversions(
        "conversion_silence_seconds",
        "Since the latest conversion, or else the first win.",
        "outlook.silent_s",
    ),
    _of_conversions(
        "conversions_awaited", "Conversions to expect of the wins in that silence.", "outlook.awaited"
    ),
)
PORTFOLIO_FAMILIES = (
    OfPortfolio("portfolio_campaigns", "Campaigns in the portfolio.", lambda p: p.campaigns),
    OfPortfolio(
        "portfolio_auctions_learned", "Auctions that its model has read.", lambda p: p.auctions_learned
    ),
)
FAMILIES = *CAMPAIGN_FAMILIES, *PORTFOLIO_FAMILIES
_STORE = (
    b"# HELP autobid_store_up Whether any shard of the store takes writes.\n"
    b"# TYPE autobid_store_up gauge\nautobid_store_up %d\n"
    b"# HELP autobid_store_shards_down Shards of the store that take no writes.\n"
    b"# TYPE autobid_store_shards_down gauge\nautobid_store_shards_down %d\n"
)


@router.get("/metrics", response_class=PlainTextResponse, responses=refusals(401, 403))
async def metrics(engine: TheEngine) -> PlainTextResponse:
    """Prometheus text. With the store down it has the service's own metrics alone."""
    return PlainTextResponse(await _text(engine), media_type="text/plain; version=0.0.4")


async def _text(engine: Engine) -> bytes:
    """Work a page of campaigns at a time, and bids go on in between."""
    parts = {family.name: [family.header()] for family in FAMILIES}

    def add(families: Sequence[Family[State]], states: Sequence[State]) -> None:
        for family in families:
            parts[family.name].append(family.samples(states))

    try:
        async for campaigns in engine.views.all_states():
            add(CAMPAIGN_FAMILIES, campaigns)
        after: str | None = ""
        while after is not None:
            page = await engine.views.portfolio_page(after, _PORTFOLIOS_AT_ONCE)
            add(PORTFOLIO_FAMILIES, page.items)
            after = page.next
        writable = await engine.shards.writable()
    except StoreUnavailable:
        writable = [False]
    store = _STORE % (any(writable), writable.count(False))
    own = await asyncio.to_thread(instruments.exposition)
    return b"".join([store, own, *chain.from_iterable(parts.values())])
