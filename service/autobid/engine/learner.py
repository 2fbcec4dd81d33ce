"""Whoever a model is kept current for: a campaign, or a portfolio."""

import hashlib
from abc import ABC, abstractmethod

import numpy as np

from autobid.campaign import CampaignConfig
from autobid.engine.cached_model import CachedModel
from autobid.policies import POLICIES
from autobid.policies.base import Policy, Progress
from autobid.prices.features import Features
from autobid.store.observations import AUCTION, OUTCOME, Context, Entry


class Learner(ABC):
    def __init__(self, config: CampaignConfig, secret: bytes, model: CachedModel) -> None:
        self.config, self.model, self.kind = config, model, POLICIES[config.policy]
        self._policy, self._loaded = self.kind(config, model.loaded), model.loaded
        # An exact campaign waits for current books and a current model; the others never wait.
        self.exact = self.kind.sequential or config.seed is not None
        source = b"draw" + secret if config.seed is None else b"%d" % config.seed
        self.seed = int.from_bytes(hashlib.sha256(source).digest()[:6])

    @property
    def policy(self) -> Policy:
        """On the latest model that this worker has."""
        if self._loaded is not self.model.loaded:
            self._policy, self._loaded = self.kind(self.config, self.model.loaded), self.model.loaded
        return self._policy

    @property
    def turns(self) -> int:
        return 0

    @abstractmethod
    def now(self) -> float:
        """The store's clock, in Unix seconds."""

    @abstractmethod
    def context(self, auctions: int) -> Context: ...

    def wants_refit(self) -> bool:
        learning = self.model.learning
        age = max(self.now(), learning.now / 1000) - learning.fitted_at / 1000
        has_news = learning.outcomes_unread > 0
        progress = Progress(self.turns, learning.auctions_read, learning.auctions_unread, has_news, age)
        return self.model.is_behind() or self.policy.is_due(progress)

    def is_current(self) -> bool:
        """It has the latest model. If there is none yet, none is due."""
        return not (self.model.must_sync or (self.model.loaded is None and self.wants_refit()))

    def lacks_its_first_fit(self) -> bool:
        model = self.model
        return (
            model.loaded is None
            and not model.is_gone
            and model.learning.auctions_unread > 0
            and self.wants_refit()
        )

    def empty_entry(self) -> Entry:
        return Entry(self.context(0), np.zeros(0, AUCTION), Features.of([]), np.zeros(0, OUTCOME))
