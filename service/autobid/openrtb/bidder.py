"""From a bid request to a bid response."""

import asyncio
import math
import secrets
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from autobid.auction import Answer, Ending, ExchangeAsk, Notice
from autobid.engine import Engine
from autobid.errors import Refusal, SettingsChanged
from autobid.openrtb.cpm import as_cpm, per_impression
from autobid.openrtb.matching import Match, match
from autobid.openrtb.notices import TEST_AUCTION, notice_urls
from autobid.openrtb.request import BidRequest
from autobid.store.campaigns import Stored

_MARKUP_TYPES = {"banner": 1, "video": 2, "audio": 3, "native": 4}


class Reply(NamedTuple):
    response: dict[str, Any] | None
    reasons: list[str]  # of the impressions without a bid


class Bidder:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._stragglers: set[asyncio.Task[None]] = set()

    async def reply(self, campaign_id: str, request: BidRequest, base_url: str, arrived: float) -> Reply:
        """`arrived` is on the monotonic clock. At `tmax` the answer is no bid, whatever the store does."""
        work = asyncio.create_task(self._reply(campaign_id, request, base_url))
        if request.tmax <= 0:
            return await work
        settings = (known := self._engine.cached(campaign_id)) and known.config.openrtb
        deadline = arrived + (request.tmax - (settings.network_ms if settings else 0)) / 1000
        await asyncio.wait([work], timeout=max(deadline - time.monotonic(), 0))
        if work.done() and (work.exception() or not work.result().response or time.monotonic() <= deadline):
            return work.result()
        straggler = asyncio.create_task(self._withdraw(campaign_id, request, work))
        self._stragglers.add(straggler)
        straggler.add_done_callback(self._stragglers.discard)
        return Reply(None, ["tmax"])

    async def aclose(self) -> None:
        await asyncio.gather(*self._stragglers)

    async def _reply(self, campaign_id: str, request: BidRequest, base_url: str) -> Reply:
        fresh = bool(request.test)
        while True:
            campaign = await self._engine.stored(campaign_id, fresh)
            with suppress(SettingsChanged):
                return await self._reply_as(campaign, request, base_url)
            fresh = True

    async def _reply_as(self, campaign: Stored, request: BidRequest, base_url: str) -> Reply:
        settings = campaign.config.openrtb
        verdicts = [match(request, imp, settings) for imp in request.imp]
        matches = [verdict for verdict in verdicts if isinstance(verdict, Match)]
        reasons: list[str] = [verdict for verdict in verdicts if not isinstance(verdict, Match)]
        asks = [_ask(campaign, request, found) for found in matches]
        answers: Sequence[Answer | Refusal]
        if request.test:
            answers = await self._engine.rehearse(campaign, asks)
        else:
            if reasons:
                await self._engine.count_skips(campaign, reasons)
            answers = await self._engine.bid_as(campaign, asks)
        if answers and isinstance(answers[0], Refusal):
            raise answers[0]
        bids = []
        for found, answer in zip(matches, answers, strict=True):
            if isinstance(answer, Refusal):
                reasons.append(answer.code)
            elif answer["bid"] is None:
                reasons.append(str(answer["reason"]))
            else:
                auction_id = answer["auction_id"]
                urls = notice_urls(base_url, campaign, TEST_AUCTION if request.test else auction_id)
                terms = {"cid": campaign.id, "exp": max(int(campaign.config.remembered_s), found.imp.exp, 1)}
                bids.append(_bid(found, auction_id, answer["bid"]) | urls | terms)
        if not bids or not settings:
            return Reply(None, reasons)
        seat = {"bid": bids} | ({"seat": settings.seat} if settings.seat else {})
        return Reply({"id": request.id, "cur": settings.currency, "seatbid": [seat]}, reasons)

    async def _withdraw(self, campaign_id: str, request: BidRequest, work: asyncio.Task[Reply]) -> None:
        """Frees the holds of bids that were never sent. If this fails too, their timeout does it."""
        with suppress(Refusal):
            if (response := (await work).response) and not request.test:
                notices: list[Notice] = [
                    {"campaign_id": campaign_id, "auction_id": bid["id"], "won": False, "ending": Ending.VOID}
                    for bid in response["seatbid"][0]["bid"]
                ]
                await self._engine.feedback(notices)
                await self._engine.count_skips(
                    await self._engine.stored(campaign_id), ["tmax"] * len(notices)
                )


def _ask(campaign: Stored, request: BidRequest, found: Match) -> ExchangeAsk:
    """The auction id is our own, as two exchanges may use the same request id."""
    creative = found.creative
    size = f"{creative.w}x{creative.h}" if creative.format == "banner" else None
    return {
        "campaign_id": campaign.id,
        "auction_id": secrets.token_hex(12),
        "value": found.value,
        "floor": per_impression(found.floor),
        "segment": "/".join(
            filter(None, (request.publisher, creative.format, size, found.deal.id if found.deal else None))
        ),
        "fixed_price": found.is_fixed,
        "remember_hours": math.ceil(found.imp.exp / 3_600) * (found.imp.exp > campaign.config.remembered_s),
    }


def _bid(found: Match, auction_id: str, amount: float) -> dict[str, Any]:
    creative = found.creative
    details = {
        "dealid": found.deal and found.deal.id,
        "adomain": creative.adomain,
        "cat": creative.cat,
        "attr": creative.attr,
        "w": creative.w,
        "h": creative.h,
        "dur": creative.duration_s,
        "protocol": creative.protocol,
    }
    return {
        "id": auction_id,
        "impid": found.imp.id,
        "price": found.floor if found.is_fixed else max(as_cpm(amount), found.floor),
        "crid": creative.id,
        "mtype": _MARKUP_TYPES[creative.format],
        "adm": creative.adm,
    } | {name: entry for name, entry in details.items() if entry}
