"""Choices: rank the candidates, claim the auction for the best and ask its ledger, then the next's."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

from autobid.engine.cache.caches import Caches
from autobid.engine.cache.candidates import CandidateCache
from autobid.engine.cache.portfolio import CachedPortfolio
from autobid.engine.choice.decision import Decision
from autobid.engine.choice.tally import Tally
from autobid.engine.learning.trainer import Trainer
from autobid.engine.ledger.bids import Declined
from autobid.engine.ledger.dispatcher import Dispatcher
from autobid.engine.ledger.planning import dry_run
from autobid.policies.adaptive.scores import Candidates, sample_demand, score
from autobid.policies.adaptive.sequences import FIRST_STEP
from autobid.schema import limits
from autobid.schema.auction import OUTRANKED, Answer, Chosen
from autobid.schema.errors import InvalidRequest, Refusal, SettingsChanged, StoreUnavailable, UnknownCampaign
from autobid.schema.opportunity import Opportunity, SharedOpportunity
from autobid.store.ledger.claims import claim
from autobid.store.redis.connection import Store
from autobid.tasks import Tasks


@dataclass
class _Batch:
    decisions: list[Decision] = field(default_factory=list)
    callers: list[asyncio.Future[None]] = field(default_factory=list)


class Chooser:
    """Choices that arrive in one turn of the event loop are made together."""

    def __init__(
        self,
        store: Store,
        caches: Caches,
        bids: Dispatcher[Opportunity, Answer],
        trainer: Trainer,
        tally: Tally,
    ) -> None:
        self._store = store
        self._campaigns = caches.campaigns
        self._load = caches.load
        # A call with no bids brings the books, and has the ledger count the choices that passed it over.
        self._candidates = CandidateCache(caches, read_books=lambda cached: bids.queue.submit(cached, []))
        self._bids = bids
        self._trainer = trainer
        self._tally = tally
        self._next: _Batch | None = None
        self._tasks = Tasks("choosing")
        self._loop = asyncio.get_running_loop()

    async def choose(
        self, choices: Sequence[SharedOpportunity], is_dry_run: bool = False
    ) -> list[Chosen | Refusal]:
        decisions = [Decision(choice) for choice in choices]
        await (self._dry_run(decisions) if is_dry_run else self._join_batch(decisions))
        return cast(list[Chosen | Refusal], [decision.result for decision in decisions])

    async def close(self) -> None:
        await self._tasks.wait()
        await self._candidates.close()

    def _join_batch(self, decisions: list[Decision]) -> asyncio.Future[None]:
        if not self._next or len(self._next.decisions) + len(decisions) > limits.BATCH_ITEMS:
            self._next = _Batch()
            self._tasks.start(self._serve(self._next))
        done = self._loop.create_future()
        self._next.decisions += decisions
        self._next.callers.append(done)
        return done

    async def _serve(self, batch: _Batch) -> None:
        """It is a task of its own, as a caller that goes away must not cut the others' choices short."""
        await self._load.linger(lambda: len(batch.decisions), self._bids.queue.codec.linger_ms)
        if batch is self._next:
            self._next = None
        try:
            await self._decide(batch.decisions)
        except Exception as fault:
            for done in batch.callers:
                if not done.done():
                    done.set_exception(fault)
        for done in batch.callers:
            if not done.done():
                done.set_result(None)

    async def _decide(self, decisions: list[Decision]) -> None:
        await self._rank(decisions, is_dry_run=False)
        while undecided := [decision for decision in decisions if not decision.result]:
            for decision in undecided:
                decision.pick()
            if to_claim := [decision for decision in undecided if decision.needs_claim]:
                await self._claim(to_claim)
            await self._give_up([one for one in undecided if not one.result and not one.holder])
            await self._ask_ledgers([one for one in undecided if not one.result])
        self._count_passed_over(decisions)

    async def _dry_run(self, decisions: list[Decision]) -> None:
        await self._rank(decisions, is_dry_run=True)
        for decision in decisions:
            while not decision.result:
                decision.pick()
                if not decision.holder:
                    decision.give_up()
                    continue
                holder = await self._campaigns.get(decision.holder)
                answer = await dry_run(self._store, holder, decision.opportunity())
                if answer["reason"]:
                    decision.decline(answer["reason"])
                else:
                    decision.accept(answer)

    async def _rank(self, decisions: list[Decision], is_dry_run: bool) -> None:
        await self._admit(decisions)
        if refused := [decision for decision in decisions if isinstance(decision.result, InvalidRequest)]:
            self._candidates.invalidate(_campaign_ids(refused))  # one may have joined through another worker
            await self._admit(refused)
        by_portfolio: dict[CachedPortfolio, dict[Decision, Candidates]] = defaultdict(dict)
        for decision in decisions:
            if decision.portfolio and not decision.result and (candidates := decision.candidates()):
                by_portfolio[decision.portfolio][decision] = candidates
        for portfolio, candidates_of in by_portfolio.items():
            _score(portfolio, candidates_of, is_dry_run)

    async def _admit(self, decisions: list[Decision]) -> None:
        found = await self._candidates.get(_campaign_ids(decisions))
        for decision in decisions:
            decision.admit(found)

    async def _claim(self, decisions: list[Decision]) -> None:
        claims = [decision.claim(self._campaigns.peek(decision.holder or "")) for decision in decisions]
        for decision, holder in zip(decisions, await claim(self._store, claims), strict=True):
            if isinstance(holder, Refusal):
                decision.result = holder
            else:
                decision.follow(holder)

    async def _give_up(self, decisions: list[Decision]) -> None:
        """The model hears of an auction that nobody wanted too."""
        for decision in decisions:
            decision.give_up()
        for campaign in {decision.observe_no_bid() for decision in decisions}:
            if campaign:
                self._trainer.observed(campaign)
                if campaign.is_repeatable:
                    await self._trainer.flush(campaign.model)

    async def _ask_ledgers(self, decisions: list[Decision]) -> None:
        if not decisions:
            return
        answers = await self._bids.send([decision.opportunity() for decision in decisions])
        for decision, answer in zip(decisions, answers, strict=True):
            if not isinstance(answer, Refusal):
                decision.accept(answer)
                continue
            if isinstance(answer, UnknownCampaign | StoreUnavailable):
                self._candidates.mark_refused(str(decision.holder), answer)
            if isinstance(answer, Declined):
                decision.decline(answer.reason)
            elif isinstance(answer, UnknownCampaign | SettingsChanged):
                decision.miss(answer)
            else:  # its ledger may have taken a hold, so the claim stays
                decision.result = answer

    def _count_passed_over(self, decisions: list[Decision]) -> None:
        """Count the candidates whose ledgers were not asked. For those that ran, it was a turn."""
        ids_by_reason: dict[str, list[str]] = defaultdict(list)
        ran: dict[CachedPortfolio, list[str]] = defaultdict(list)
        for decision in decisions:
            if not decision.portfolio or decision.is_repeat or isinstance(decision.result, Refusal):
                continue
            outranked, unwilling = decision.outranked(), list(decision.unwilling())
            ids_by_reason[OUTRANKED] += outranked
            for campaign_id, reason in *unwilling, *decision.stopped():
                ids_by_reason[reason].append(campaign_id)
            ran[decision.portfolio] += outranked + [campaign_id for campaign_id, _ in unwilling]
        self._tally.add(ids_by_reason)
        for portfolio, campaign_ids in ran.items():
            portfolio.passed_over.update(campaign_ids)


def _score(portfolio: CachedPortfolio, candidates_of: dict[Decision, Candidates], is_dry_run: bool) -> None:
    model = portfolio.model.loaded
    all_scores = score(model, list(candidates_of.values()), portfolio.choices)
    for (decision, candidates), scores in zip(candidates_of.items(), all_scores, strict=True):
        decision.rank(scores)
        if is_dry_run:
            continue
        if model:
            sample_demand(model, candidates, scores, portfolio.choices)
        decision.age_one_candidate(portfolio.choices * FIRST_STEP % 1)
        portfolio.choices += 1


def _campaign_ids(decisions: Sequence[Decision]) -> set[str]:
    return set().union(*[decision.shared.campaign_ids for decision in decisions])
