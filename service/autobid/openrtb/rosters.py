"""A worker's rosters: of single campaigns, and of portfolios, whose members change."""

import asyncio
import time
from collections.abc import Sequence

from autobid.engine import Engine
from autobid.errors import Refusal, UnknownPortfolio
from autobid.openrtb.roster import Roster
from autobid.store.campaigns import Stored

CHECK_S = 1.0  # between looks at a portfolio's revision
RELOAD_S = 60  # between reads of all its campaigns, in case a crash hid a change
MOST_ROSTERS = 10_000


class _Kept:
    def __init__(self, roster: Roster, revision: int, is_whole: bool) -> None:
        self.roster, self.revision = roster, revision if is_whole else None
        self.loaded_at = self.checked_at = time.monotonic()
        self.edits = -1  # of the engine, at the last check


class Rosters:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._campaigns: dict[str, Roster] = {}
        self._portfolios: dict[str, _Kept] = {}
        self._checks: dict[str, asyncio.Task[Roster]] = {}

    def known(self, name: str, is_portfolio: bool) -> Roster | None:
        return (
            (kept.roster if (kept := self._portfolios.get(name)) else None)
            if is_portfolio
            else self._campaigns.get(name)
        )

    async def of_campaign(self, campaign_id: str, fresh: bool) -> Roster:
        stored, roster = await self._engine.stored(campaign_id, fresh), self._campaigns.get(campaign_id)
        if not roster or roster.campaigns[0].terms.stamp != stored.terms.stamp:
            if len(self._campaigns) >= MOST_ROSTERS:
                self._campaigns.clear()
            roster = self._campaigns[campaign_id] = Roster([stored])
        return roster

    async def of_portfolio(self, portfolio_id: str, fresh: bool) -> Roster:
        """A request waits only for a roster that is known to be stale, or was not checked for a while."""
        kept = self._portfolios.get(portfolio_id)
        if kept and fresh:
            kept.revision = None
        elif kept and kept.edits == self._engine.portfolios.edits:
            if (age := time.monotonic() - kept.checked_at) > CHECK_S:
                self._start_check(portfolio_id)
            if age <= 2 * CHECK_S:
                return kept.roster
        return await asyncio.shield(self._start_check(portfolio_id))

    async def close(self) -> None:
        await asyncio.gather(*self._checks.values(), return_exceptions=True)

    def _start_check(self, portfolio_id: str) -> asyncio.Task[Roster]:
        if portfolio_id not in self._checks:
            task = self._checks[portfolio_id] = asyncio.create_task(self._check(portfolio_id))
            task.add_done_callback(
                lambda _: task.cancelled() or task.exception()
            )  # those who wait hear of it
        return self._checks[portfolio_id]

    async def _check(self, portfolio_id: str) -> Roster:
        kept, edits, started = (
            self._portfolios.get(portfolio_id),
            self._engine.portfolios.edits,
            time.monotonic(),
        )
        if kept:
            kept.checked_at = started
        try:
            revision = (await self._engine.portfolios.read(portfolio_id)).revision
            if not kept or kept.revision != revision or started - kept.loaded_at > RELOAD_S:
                members, is_whole = await self._engine.members(portfolio_id)
                is_same = kept and _stamps(members) == _stamps(kept.roster.campaigns)
                roster = kept.roster if kept and is_same else await asyncio.to_thread(Roster, members)
                kept = self._portfolios[portfolio_id] = _Kept(roster, revision, is_whole)
        except UnknownPortfolio:
            self._portfolios.pop(portfolio_id, None)
            raise
        except Refusal:
            if not kept:  # or else its campaigns on the living shards go on
                raise
        finally:
            del self._checks[portfolio_id]
        kept.edits, kept.checked_at = edits, time.monotonic()
        return kept.roster


def _stamps(campaigns: Sequence[Stored]) -> list[float]:
    return [stored.terms.stamp for stored in campaigns]
