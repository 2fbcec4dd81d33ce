"""From a bid request to its bids, for one campaign or for a portfolio."""

import asyncio
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from autobid.engine import Engine
from autobid.openrtb.features import Context, contexts_of
from autobid.openrtb.index import CampaignIndex
from autobid.openrtb.offers import Offer, Offers
from autobid.openrtb.request import BidRequest
from autobid.openrtb.response import Bid
from autobid.schema.auction import Answer, Chosen
from autobid.schema.errors import InvalidRequest, Refusal, SettingsChanged
from autobid.schema.opportunity import Ending, Outcome, SharedOpportunity
from autobid.tasks import Tasks

MOST_TRIES = 4  # while settings keep changing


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
        self._indexes = engine.new_indexes(CampaignIndex)
        self._tasks = Tasks("answering an exchange")

    async def bids(self, address: Address, request: BidRequest, exchange: str | None, arrived: float) -> Bids:
        """`arrived` is on the monotonic clock. At `tmax` the answer is no bid, whatever the store does."""
        if request.tmax <= 0:
            return await self._bids(address, request, exchange)
        work = self._tasks.start(self._bids(address, request, exchange))
        index = self._indexes.peek(*address)
        deadline = arrived + (request.tmax - (index.network_ms if index else 0)) / 1000
        await _done_or_due(work, deadline)
        if work.done() and (work.exception() or not work.result().made or time.monotonic() <= deadline):
            return work.result()
        if not request.test:
            self._tasks.start(self._withdraw(work))
        return Bids([], ["tmax"])

    async def aclose(self) -> None:
        await self._tasks.wait()
        await self._indexes.close()

    async def _bids(self, address: Address, request: BidRequest, exchange: str | None) -> Bids:
        """An impression whose campaign's settings have changed is matched again."""
        bids, waiting, failure = Bids([], []), contexts_of(request, exchange), None
        if request.test and not address.is_portfolio:  # no ledger will say that the settings are stale
            self._indexes.invalidate(*address)
        for _ in range(MOST_TRIES):
            index, again = await self._indexes.get(*address), []
            for wave in _waves(waiting):
                for context, refusal in await self._bid_on(wave, address, index, bids):
                    if isinstance(refusal, SettingsChanged):
                        again.append(context)
                    else:
                        failure = refusal
                        bids.reasons.append(refusal.code)
            if not (waiting := again):
                break
            self._indexes.invalidate(*address)
        bids.reasons.extend([SettingsChanged.code] * len(waiting))
        if failure and not bids.made:
            raise failure
        return bids

    async def _bid_on(
        self, wave: list[Context], address: Address, index: CampaignIndex, bids: Bids
    ) -> list[tuple[Context, Refusal]]:
        """Add to `bids`, and return the impressions that were refused."""
        is_test = bool(wave[0].request.test)
        matches = [self._match(context, index, bids.made) for context in wave]
        unwanted = [match for match in matches if not match.offers]
        reasons = [reason for match in unwanted for reason in match.left_out or ["no_candidates"]]
        if reasons and not address.is_portfolio and not is_test:
            try:
                await self._engine.count_filtered(index.versions[address.name], Counter(reasons))
            except SettingsChanged as changed:
                return [(context, changed) for context in wave]
        bids.reasons.extend(reasons)

        wanted = [match for match in matches if match.offers]
        refused, decided = [], unwanted
        for match, answer in zip(wanted, await self._answers(wanted, address, is_test), strict=True):
            if isinstance(answer, Refusal):  # it is counted when it is matched again, or by no campaign
                refused.append((match.context, answer))
                continue
            decided.append(match)
            if answer["bid"] is None:
                bids.reasons.append(str(answer["reason"]))
            else:
                bids.made.append(
                    Bid(match.context.imp, match.offer_for(answer), answer["auction_id"], answer["bid"])
                )
        if address.is_portfolio and not is_test:
            for match in decided:
                self._engine.tally_filtered(index.ids, match.left_out)
        return refused

    def _match(self, context: Context, index: CampaignIndex, made: list[Bid]) -> "_Match":
        pod = context.imp.pod
        shown = [] if pod is None else [bid.offer.creative for bid in made if bid.imp.pod == pod]
        eligible = index.eligible(context)
        offers = Offers(index, context, shown, self._engine.would_bid).best_of_each(eligible)
        return _Match(context, offers, [offer.campaign.id for offer in offers], eligible.left_out)

    async def _answers(
        self, matches: list["_Match"], address: Address, is_test: bool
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


class _Match(NamedTuple):
    context: Context
    offers: list[Offer]
    campaign_ids: list[str]  # of the offers
    left_out: dict[str, int]

    def choice(self) -> SharedOpportunity:
        return SharedOpportunity(
            auction_id=None,
            campaign_ids=self.campaign_ids,
            values=[offer.value for offer in self.offers],
            impressions=[offer.impression for offer in self.offers],
            stamps=[offer.campaign.stamp for offer in self.offers],
        )

    def offer_for(self, answer: Answer | Chosen) -> Offer:
        chosen = answer.get("campaign_id")
        return self.offers[self.campaign_ids.index(str(chosen)) if chosen else 0]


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


def _waves(contexts: list[Context]) -> list[list[Context]]:
    """Group the impressions that can be decided together. A pod's are decided one after the other."""
    waves: list[list[Context]] = [[]]
    earlier_in_pod: dict[str, int] = {}
    for context in contexts:
        number = 0
        if (pod := context.imp.pod) is not None:
            number = earlier_in_pod.get(pod, 0)
            earlier_in_pod[pod] = number + 1
        if number == len(waves):
            waves.append([])
        waves[number].append(context)
    return waves
