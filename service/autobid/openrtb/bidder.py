"""From a bid request to its bids, for one campaign or for a portfolio."""

import asyncio
import math
import time
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from autobid.engine import Engine
from autobid.openrtb.features import Context, contexts_of
from autobid.openrtb.index import CampaignIndex
from autobid.openrtb.matching import Match
from autobid.openrtb.offers import Offers
from autobid.openrtb.reasons import why_left_out
from autobid.openrtb.request import BidRequest
from autobid.openrtb.response import Bid
from autobid.schema import limits
from autobid.schema.auction import Answer, Chosen
from autobid.schema.errors import InvalidRequest, Refusal, SettingsChanged
from autobid.schema.insight import Explanation
from autobid.schema.opportunity import Ending, Outcome
from autobid.tasks import Tasks

MOST_TRIES = 4  # while settings keep changing
WAVE = 25  # impressions that are decided together; then other callers get their turn


class Address(NamedTuple):
    """Whom an exchange has called."""

    name: str
    is_portfolio: bool


class Bids(NamedTuple):
    made: list[Bid]
    reasons: list[str]  # of the impressions without a bid


class Bidder:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._indexes = engine.new_indexes(lambda: CampaignIndex(engine.new_shortlist()))
        self._tasks = Tasks("answering an exchange")

    async def bids(self, address: Address, request: BidRequest, exchange: str | None, arrived: float) -> Bids:
        """`arrived` is on the monotonic clock. At `tmax` the answer is no bid, whatever the store does."""
        if request.tmax <= 0:
            return await self._bids(address, request, exchange, math.inf)
        index = self._indexes.peek(*address)
        deadline = arrived + (request.tmax - (index.network_ms if index else 0)) / 1000
        work = self._tasks.start(self._bids(address, request, exchange, deadline))
        await _done_or_due(work, deadline)
        if work.done() and (work.exception() or not work.result().made or time.monotonic() <= deadline):
            return work.result()
        if not request.test:
            self._tasks.start(self._withdraw(work))
        return Bids([], ["tmax"])

    async def explain(self, campaign_id: str, request: BidRequest, exchange: str | None) -> list[Explanation]:
        """Take each impression down the path of a bid, and stop before the ledger."""
        config = (await self._engine.version(campaign_id, fresh=True)).config
        index = await self._indexes.get(campaign_id, is_portfolio=False)
        assert index
        explanations, made = [], list[Bid]()
        for context in contexts_of(request, exchange):
            match = self._match(index, context, made)
            if match.offers:
                (explanation,) = await self._engine.insight.explain(
                    campaign_id, [match.offers[0].opportunity()]
                )
            else:
                explanation = why_left_out(match, config)
            if explanation.bid is not None:
                made.append(Bid(context.imp, match.offers[0], "", explanation.bid))
            explanations.append(explanation.model_copy(update={"impression_id": context.imp.id}))
        return explanations

    async def aclose(self) -> None:
        await self._tasks.wait()
        await self._indexes.close()

    async def _bids(
        self, address: Address, request: BidRequest, exchange: str | None, deadline: float
    ) -> Bids:
        """An impression whose campaign's settings have changed is matched again."""
        bids, failure = Bids([], []), None
        waiting, tries = deque(contexts_of(request, exchange)), Counter[str]()
        if request.test and not address.is_portfolio:  # no ledger will say that the settings are stale
            await self._engine.version(address.name, fresh=True)
        is_cold = address.is_portfolio and not self._indexes.peek(*address)
        while waiting:
            index = await self._indexes.get(*address)
            if not index or (is_cold and time.monotonic() > deadline):
                bids.reasons.append("not_ready")
                break
            wave = self._next_wave(waiting, index, bids.made)
            for match, refusal in reversed(await self._bid_on(wave, address, index, bids)):
                tries[match.context.imp.id] += 1
                if isinstance(refusal, SettingsChanged) and tries[match.context.imp.id] < MOST_TRIES:
                    await self._catch_up(address, match)
                    waiting.appendleft(match.context)
                    continue
                bids.reasons.append(refusal.code)
                if not isinstance(refusal, SettingsChanged):
                    failure = refusal
            if waiting:
                await asyncio.sleep(0)
        if failure and not bids.made:
            raise failure
        return bids

    def _next_wave(self, waiting: deque[Context], index: CampaignIndex, made: list[Bid]) -> list[Match]:
        """Take the first impressions: one of each pod, and no more than are sure to fit into the reply."""
        left = _room_after(made)
        wave: list[Match] = []
        while waiting and len(wave) < WAVE:
            context, pod = waiting[0], waiting[0].imp.pod
            if pod is not None and any(match.context.imp.pod == pod for match in wave):
                break
            match = self._match(index, context, made)
            if len(waiting) + len(wave) > 1 and (left := left - match.reply_bytes) < 0:
                break
            wave.append(match)
            waiting.popleft()
        return wave

    def _match(self, index: CampaignIndex, context: Context, made: list[Bid]) -> Match:
        pod = context.imp.pod
        shown = [] if pod is None else [bid.offer.creative for bid in made if bid.imp.pod == pod]
        return Match(index, context, Offers(index, context, shown, _room_after(made), self._engine.would_bid))

    async def _catch_up(self, address: Address, match: Match) -> None:
        if address.is_portfolio:
            await self._indexes.catch_up(address.name, match.campaign_ids)
        elif not match.offers:  # or else its ledger has had it read again
            await self._engine.version(address.name, fresh=True)

    async def _bid_on(
        self, wave: list[Match], address: Address, index: CampaignIndex, bids: Bids
    ) -> list[tuple[Match, Refusal]]:
        """Add to `bids`, and return the impressions that were refused."""
        is_test = bool(wave[0].context.request.test)
        unwanted = [match for match in wave if not match.offers]
        reasons = [reason for match in unwanted for reason in match.left_out or ["no_candidates"]]
        if reasons and not address.is_portfolio and not is_test:
            try:
                await self._engine.count_filtered(index.versions[address.name], Counter(reasons))
            except SettingsChanged as changed:
                return [(match, changed) for match in wave]
        bids.reasons.extend(reasons)

        wanted = [match for match in wave if match.offers]
        refused, decided = [], unwanted
        for match, answer in zip(wanted, await self._answers(wanted, address, is_test), strict=True):
            if isinstance(answer, Refusal):  # it is counted when it is matched again, or by no campaign
                refused.append((match, answer))
                continue
            decided.append(match)
            if answer["bid"] is None:
                bids.reasons.append(str(answer["reason"]))
            else:
                offer = match.offer_for(answer)
                bids.made.append(Bid(match.context.imp, offer, answer["auction_id"], answer["bid"]))
        if address.is_portfolio and not is_test:
            for match in decided:
                self._engine.tally_filtered(index.ids, match.close())
        return refused

    async def _answers(
        self, matches: list[Match], address: Address, is_test: bool
    ) -> Sequence[Answer | Chosen | Refusal]:
        if not matches:
            return []
        if not address.is_portfolio:
            return await self._engine.place([match.offers[0].opportunity() for match in matches], is_test)
        results = await self._engine.decide([match.choice() for match in matches], is_test)
        # The index alone named the candidates, so if they are not of one portfolio, one has left.
        return [SettingsChanged() if isinstance(result, InvalidRequest) else result for result in results]

    async def _withdraw(self, work: asyncio.Task[Bids]) -> None:
        """Free the holds of bids that were never sent. If this fails too, their timeout does it."""
        with suppress(Refusal):
            made = (await work).made
            await self._engine.settle(
                [Outcome(bid.offer.campaign.id, bid.auction_id, Ending.VOID) for bid in made]
            )
            for campaign_id, count in Counter(bid.offer.campaign.id for bid in made).items():
                await self._engine.count_filtered(await self._engine.version(campaign_id), {"tmax": count})


def _room_after(made: list[Bid]) -> int:
    return limits.REPLY_BYTES - sum(bid.offer.reply_bytes for bid in made)


async def _done_or_due(work: asyncio.Task[Bids], deadline: float) -> None:
    """Do as asyncio.wait does, in 10 µs less."""
    loop = work.get_loop()
    woken = loop.create_future()

    def wake(*_: object) -> None:
        if not woken.done():
            woken.set_result(None)

    work.add_done_callback(wake)
    timer = loop.call_later(deadline - time.monotonic(), wake)
    await woken
    timer.cancel()
