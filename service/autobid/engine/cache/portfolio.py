"""What one worker knows of a portfolio, and of a campaign's place in it."""

from collections import Counter

from autobid.engine.cache.learner import Learner
from autobid.engine.cache.load import WorkerLoad
from autobid.engine.cache.model import CachedModel
from autobid.policies.adaptive.demand import Demand, Peers
from autobid.schema import limits
from autobid.schema.campaign import CampaignConfig
from autobid.store.ledger.campaigns import Stored
from autobid.store.ledger.portfolios import StoredPortfolio
from autobid.store.models.observations import Context

_AT_FAIR_PRICES = CampaignConfig(target_roi=1, max_bid=limits.MAX_BID[1])


class CachedPortfolio(Learner):
    def __init__(self, stored: StoredPortfolio, model: CachedModel) -> None:
        super().__init__(_AT_FAIR_PRICES, stored.secret, model)
        self.id = stored.id
        self.secret = stored.secret
        self.peers = Peers()
        self.choices = 0
        self.passed_over: Counter[str] = Counter()  # by campaign, until its ledger counts them as turns
        self.highest_bid = self.timeout_s = 0.0  # of the members that this worker has met

    def allow_for(self, bid: float, timeout_s: float) -> None:
        self.highest_bid = max(self.highest_bid, bid)
        self.timeout_s = max(self.timeout_s, timeout_s)

    def now(self) -> float:
        return self.model.now()

    def context(self, auctions: int) -> Context:
        return Context(self.now(), auctions, self.highest_bid, self.timeout_s)

    def wants_refit(self) -> bool:
        """Only a warm start does. Members ask for the other refits, as they know how high bids may go."""
        return self.model.is_behind() and bool(self.highest_bid)


class Membership:
    """What a worker has learned of a campaign in its portfolio. It outlasts a change of settings."""

    def __init__(self, stored: Stored, portfolio: CachedPortfolio, load: WorkerLoad) -> None:
        self.portfolio = portfolio
        # With a seed, bids must not depend on the load.
        self.is_busy = load.is_high if stored.config.seed is None else lambda: False
        self.demand = Demand(portfolio.peers, self.is_busy)
