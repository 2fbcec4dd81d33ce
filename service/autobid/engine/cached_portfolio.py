"""What one worker knows of a portfolio: the model that its campaigns share."""

import time
from collections import Counter
from collections.abc import Callable

from autobid import limits
from autobid.campaign import CampaignConfig
from autobid.engine.cached_model import CachedModel
from autobid.engine.learner import Learner
from autobid.policies.adaptive.demand import Market
from autobid.store.observations import Context
from autobid.store.portfolios import StoredPortfolio

_AT_FAIR_PRICES = CampaignConfig(target_roi=1, max_bid=limits.MAX_BID[1])
RECENT_TURNS, RECENT_S = 2_000, 3_600


class CachedPortfolio(Learner):
    def __init__(
        self, stored: StoredPortfolio, model: CachedModel, clock: Callable[[], float] | None
    ) -> None:
        super().__init__(_AT_FAIR_PRICES, stored.secret, model)
        self.id, self.secret, self._clock = stored.id, stored.secret, clock
        self.market, self.choices = Market(), 0
        self.passed: Counter[str] = (
            Counter()
        )  # by campaign: choices that went to others, for its ledger to count
        self.highest_bid = self.timeout_s = 0.0  # of the members that this worker has met

    def allow_for(self, bid: float, timeout_s: float) -> None:
        self.highest_bid, self.timeout_s = max(self.highest_bid, bid), max(self.timeout_s, timeout_s)

    def now(self) -> float:
        model = self.model
        return self._clock() if self._clock else model.learning.now / 1000 + time.monotonic() - model.heard_at

    def context(self, auctions: int) -> Context:
        return Context(self.now(), auctions, self.highest_bid, self.timeout_s)

    def wants_refit(self) -> bool:
        """Only for a warm start. Its members ask for the other refits, as they know how high bids may go."""
        return self.model.is_behind() and bool(self.highest_bid)


class TrafficShare:
    """A campaign's recent turns, as a share of its portfolio's auctions. Both count all workers' calls."""

    def __init__(self, turns: float, auctions: float, now: float) -> None:
        self._older = self._newer = turns, auctions, now

    def at(self, turns: float, auctions: float, now: float) -> float:
        """Until there is evidence it errs high, which spends a budget slowly."""
        if turns - self._newer[0] > RECENT_TURNS or now - self._newer[2] > RECENT_S:
            self._older, self._newer = self._newer, (turns, auctions, now)
        ours = max(turns - self._older[0], 0) + 1
        return ours / max(auctions - self._older[1], ours)
