"""From a bid request to its bids, for one campaign or for a portfolio."""

import asyncio
import secrets
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, cast

from autobid.auction import Answer, Chosen, Ending, ExchangeAsk, Notice
from autobid.engine import Engine
from autobid.engine.contest import Contest
from autobid.errors import InvalidRequest, Refusal, SettingsChanged
from autobid.openrtb.call import Call
from autobid.openrtb.matching import Skip
from autobid.openrtb.offers import Offer, OfferList, Offers
from autobid.openrtb.request import BidRequest
from autobid.openrtb.response import Bid
from autobid.openrtb.roster import Roster
from autobid.openrtb.rosters import Rosters

MOST_TRIES = 4  # while settings keep changing


class Reply(NamedTuple):
    bids: list[Bid]
    reasons: list[str]  # of the impressions without a bid


class Bidder:
    def __init__(self, engine: Engine) -> None:
        self._engine, self._rosters = engine, Rosters(engine)
        self._stragglers: set[asyncio.Task[None]] = set()

    async def reply(self, call: Call, arrived: float) -> Reply:
        """`arrived` is on the monotonic clock. At `tmax` the answer is no bid, whatever the store does."""
        if call.request.tmax <= 0:
            return await self._reply(call)
        work = asyncio.create_task(self._reply(call))
        known = self._rosters.known(call.name, call.is_portfolio)
        deadline = arrived + (call.request.tmax - (known.network_ms if known else 0)) / 1000
        await _done_or_due(work, deadline)
        if work.done() and (work.exception() or not work.result().bids or time.monotonic() <= deadline):
            return work.result()
        straggler = asyncio.create_task(self._withdraw(call.request, work))
        self._stragglers.add(straggler)
        straggler.add_done_callback(self._stragglers.discard)
        return Reply([], ["tmax"])

    async def aclose(self) -> None:
        await asyncio.gather(*self._stragglers)
        await self._rosters.close()

    async def _reply(self, call: Call) -> Reply:
        """An impression whose campaign's settings have changed is matched again."""
        reply, fresh = Reply([], []), bool(call.request.test) and not call.is_portfolio
        load = self._rosters.of_portfolio if call.is_portfolio else self._rosters.of_campaign
        waiting, failure = list(range(len(call.request.imp))), None
        for _ in range(MOST_TRIES):
            roster, again = await load(call.name, fresh), []
            offers = Offers(roster, call, self._affords)
            for wave in _waves(call.request, waiting):
                for number, refusal in await self._bid_on(call, roster, offers, wave, reply):
                    if isinstance(refusal, SettingsChanged):
                        again.append(number)
                    else:
                        failure = refusal
                        reply.reasons.append(refusal.code)
            if not (waiting := again):
                break
            fresh = True
        reply.reasons.extend([SettingsChanged.code] * len(waiting))
        if failure and not reply.bids:
            raise failure
        return reply

    async def _bid_on(
        self, call: Call, roster: Roster, offers: Offers, wave: list[int], reply: Reply
    ) -> list[tuple[int, Refusal]]:
        """Adds to the reply, and returns the impressions that were refused."""
        request, engine = call.request, self._engine
        wanted: dict[int, OfferList] = {}
        left_out: dict[int, dict[Skip, int]] = {}
        filtered: list[str] = []
        for number in wave:
            pod = request.imp[number].pod
            shown = [bid.offer.match.creative for bid in reply.bids if pod is not None and bid.imp.pod == pod]
            found, skipped = offers.on(number, shown)
            left_out[number] = skipped
            if found.entrants.ids:
                wanted[number] = found
            else:
                filtered += [reason for reason, campaigns in skipped.items() if campaigns] or [
                    "no_candidates"
                ]
        try:
            if filtered and not call.is_portfolio and not request.test:
                await engine.count_skips(roster.campaigns[0], Counter(filtered))
        except SettingsChanged as changed:
            return [(number, changed) for number in wave]
        reply.reasons.extend(filtered)
        refused = []
        for (number, found), answer in zip(
            wanted.items(), await self._answers(call, [*wanted.values()]), strict=True
        ):
            if isinstance(answer, Refusal):
                refused.append((number, answer))
                del left_out[number]  # it is counted when it is matched again, or by no campaign
            elif answer["bid"] is None:
                reply.reasons.append(str(answer["reason"]))
            else:
                offer = found.of(cast(Chosen, answer).get("campaign_id"))
                reply.bids.append(Bid(request.imp[number], offer, answer["auction_id"], answer["bid"]))
        if call.is_portfolio and not request.test:
            for skipped in left_out.values():
                engine.tally.add_each(roster.ids, skipped)
        return refused

    async def _answers(self, call: Call, wanted: list[OfferList]) -> Sequence[Answer | Chosen | Refusal]:
        """Each auction's id is our own, as two exchanges may use the same request id."""
        engine = self._engine
        if not wanted:
            return []
        if not call.is_portfolio:
            asks = [_ask(offers.of(None)) for offers in wanted]
            return await (engine.rehearse(asks) if call.request.test else engine.bid(asks))
        contests = [Contest(None, offers.entrants) for offers in wanted]
        await (engine.chooser.rehearse if call.request.test else engine.chooser.decide)(contests)
        results = cast(list[Chosen | Refusal], [contest.result for contest in contests])
        # The roster alone named the candidates, so if they are not of one portfolio, one has left.
        return [SettingsChanged() if isinstance(result, InvalidRequest) else result for result in results]

    def _affords(self, offer: Offer) -> bool:
        return self._engine.affords(offer.buyer.stored, _ask(offer))

    async def _withdraw(self, request: BidRequest, work: asyncio.Task[Reply]) -> None:
        """Frees the holds of bids that were never sent. If this fails too, their timeout does it."""
        with suppress(Refusal):
            if (bids := (await work).bids) and not request.test:
                notices: list[Notice] = [
                    {
                        "campaign_id": offer.buyer.id,
                        "auction_id": auction_id,
                        "won": False,
                        "ending": Ending.VOID,
                    }
                    for _, offer, auction_id, _ in bids
                ]
                await self._engine.feedback(notices)
                for campaign_id, count in Counter(bid.offer.buyer.id for bid in bids).items():
                    await self._engine.count_skips(await self._engine.stored(campaign_id), {"tmax": count})


async def _done_or_due(work: asyncio.Task[Reply], deadline: float) -> None:
    """As asyncio.wait, at a fraction of its cost."""
    loop = work.get_loop()
    woken = loop.create_future()

    def wake(*_: object) -> None:
        if not woken.done():
            woken.set_result(None)

    work.add_done_callback(wake)
    timer = loop.call_later(deadline - time.monotonic(), wake)
    await woken
    timer.cancel()


def _waves(request: BidRequest, numbers: list[int]) -> list[list[int]]:
    """Impressions that can be decided together. A pod's are decided one after the other."""
    if len(numbers) == 1:
        return [numbers]
    waves: list[list[int]] = [[]]
    slots: Counter[str | None] = Counter()
    for number in numbers:
        pod = request.imp[number].pod
        if slots[pod] == len(waves):
            waves.append([])
        waves[slots[pod]].append(number)
        slots[pod] += pod is not None
    return waves


def _ask(offer: Offer) -> ExchangeAsk:
    campaign = offer.buyer.stored
    ask = {"campaign_id": campaign.id, "auction_id": secrets.token_hex(12), "value": offer.value}
    return cast(ExchangeAsk, {**ask, **offer.view, "stamp": campaign.terms.stamp})
