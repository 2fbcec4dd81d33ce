"""Choices: rank the candidates, claim the auction for the best and ask its ledger, then the next's."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from typing import cast

from autobid import limits
from autobid.auction import Answer, Ask, Reason
from autobid.engine.bidding import Declined, NothingToRepeat, rehearsal
from autobid.engine.cached_portfolio import CachedPortfolio
from autobid.engine.candidates import Candidates
from autobid.engine.contest import Contest
from autobid.engine.dispatcher import Dispatcher
from autobid.engine.tally import Tally
from autobid.engine.trainer import Trainer
from autobid.errors import InvalidRequest, Refusal, StoreUnavailable, UnknownCampaign
from autobid.policies.adaptive.choice import scores
from autobid.policies.adaptive.shading import GOLDEN
from autobid.store.claims import claim
from autobid.store.connection import Store


class Chooser:
    """Choices that arrive in one turn of the event loop are made together."""

    def __init__(
        self,
        store: Store,
        candidates: Candidates,
        bids: Dispatcher[Ask, Answer],
        trainer: Trainer,
        tally: Tally,
    ) -> None:
        self._store, self._candidates, self._bids, self._trainer = store, candidates, bids, trainer
        self._tally = tally
        self._waiting: list[Contest] = []
        self._callers: list[asyncio.Future[None]] = []
        self._tasks: set[asyncio.Task[None]] = set()
        self._loop = asyncio.get_running_loop()

    def decide(self, contests: Sequence[Contest]) -> asyncio.Future[None]:
        """Gives each its result."""
        if not self._callers or len(self._waiting) + len(contests) > limits.BATCH_ITEMS:
            self._waiting, self._callers = [], []
            task = self._loop.create_task(self._serve(self._waiting, self._callers))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        self._waiting += contests
        self._callers.append(done := self._loop.create_future())
        return done

    async def rehearse(self, contests: Sequence[Contest]) -> None:
        """The same with no trace in the store."""
        await self._rank(contests)
        for contest in contests:
            if not contest.result:
                contest.pick()
                if cached := contest.campaign():
                    contest.settle(rehearsal(cached, contest.ask()))
                else:
                    contest.give_up()

    async def _rank(self, contests: Sequence[Contest]) -> None:
        await self._admit(contests)
        if refused := [contest for contest in contests if isinstance(contest.result, InvalidRequest)]:
            await self._candidates.reload(_names(refused))  # one may have joined through another worker
            await self._admit(refused)
        by_portfolio: dict[CachedPortfolio, list[Contest]] = {}
        for contest in contests:
            if contest.portfolio and contest.contenders and not contest.result:
                by_portfolio.setdefault(contest.portfolio, []).append(contest)
        for portfolio, group in by_portfolio.items():
            ranked = scores(
                portfolio.model.loaded, [one.contenders for one in group if one.contenders], portfolio.choices
            )
            for number, (contest, theirs) in enumerate(zip(group, ranked, strict=True), portfolio.choices):
                contest.rank(*theirs)
                contest.review(number * GOLDEN % 1)
            portfolio.choices += len(group)

    async def close(self) -> None:
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self._candidates.close()

    async def _admit(self, contests: Sequence[Contest]) -> None:
        found = await self._candidates.ready(_names(contests))
        for contest in contests:
            contest.admit(found)

    async def _serve(self, contests: list[Contest], callers: list[asyncio.Future[None]]) -> None:
        """In a task of its own, as a caller that goes away must not cut the others' choices short."""
        if callers is self._callers:
            self._callers = []
        fault = None
        try:
            await self._decide(contests)
        except Exception as error:
            fault = error
        for done in callers:
            if not done.done():
                done.set_exception(fault) if fault else done.set_result(None)

    async def _decide(self, contests: list[Contest]) -> None:
        await self._rank(contests)
        while undecided := [contest for contest in contests if not contest.result]:
            for contest in undecided:
                contest.pick()
            await self._claim([contest for contest in undecided if contest.needs_claim])
            await self._ask([contest for contest in undecided if not contest.result])
        by_reason: dict[str, list[str]] = defaultdict(list)
        passed: dict[CachedPortfolio, list[str]] = defaultdict(list)
        for contest in contests:
            if contest.portfolio and isinstance(contest.result, dict) and not contest.is_repeat:
                contest.count_passed(by_reason, passed[contest.portfolio])
        self._tally.add(by_reason)
        for portfolio, ids in passed.items():
            portfolio.passed.update(ids)

    async def _claim(self, contests: list[Contest]) -> None:
        if not contests:
            return
        holders = await claim(
            self._store, [one.claim(self._candidates.latest(one.holder)) for one in contests]
        )
        for contest, holder in zip(contests, holders, strict=True):
            if isinstance(holder, Refusal):
                contest.result = holder
            else:
                contest.follow(holder)

    async def _ask(self, contests: list[Contest]) -> None:
        unwanted = [contest for contest in contests if not contest.holder]
        for contest in unwanted:
            contest.give_up()
        for learner in {contest.observe_no_bid() for contest in unwanted}:
            if learner:
                self._trainer.observed(learner)
                if learner.exact:
                    await self._trainer.flush(learner.model)
        if not (contests := [contest for contest in contests if contest.holder]):
            return
        answers = await self._bids.send([contest.ask() for contest in contests])
        for contest, answer in zip(contests, answers, strict=True):
            if isinstance(answer, UnknownCampaign | StoreUnavailable):
                self._candidates.lose(str(contest.holder), answer)
            if not isinstance(answer, Refusal):
                contest.settle(answer)
            elif isinstance(answer, Declined):
                contest.decline(cast(Reason, str(answer)))
            elif isinstance(answer, UnknownCampaign | NothingToRepeat):
                contest.miss(is_gone=isinstance(answer, UnknownCampaign))
            else:  # its ledger may have taken a hold, so the claim stays
                contest.result = answer


def _names(contests: Sequence[Contest]) -> set[str]:
    return set().union(*[contest.entrants.ids for contest in contests])
