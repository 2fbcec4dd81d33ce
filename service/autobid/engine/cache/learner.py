"""Whoever a model is kept current for: a campaign, or a portfolio."""

import hashlib
from abc import ABC, abstractmethod

from autobid.engine.cache.model import CachedModel
from autobid.policies import POLICIES
from autobid.policies.base import Policy, SinceLastFit
from autobid.schema.campaign import CampaignConfig
from autobid.store.models.observations import Context


class Learner(ABC):
    def __init__(self, config: CampaignConfig, secret: bytes, model: CachedModel) -> None:
        self.config = config
        self.model = model
        self.policy_class = POLICIES[config.policy]
        self._policy = self.policy_class(config, model.loaded)
        self._policys_model = model.loaded
        # Such a campaign waits for current books and a current model. The others never wait.
        self.is_repeatable = self.policy_class.sequential or config.seed is not None
        source = b"draw" + secret if config.seed is None else b"%d" % config.seed
        self.seed = int.from_bytes(hashlib.sha256(source).digest()[:6])

    @property
    def policy(self) -> Policy:
        """The policy, on the latest model that this worker has."""
        if self._policys_model is not self.model.loaded:
            self._policys_model = self.model.loaded
            self._policy = self.policy_class(self.config, self.model.loaded)
        return self._policy

    @property
    def turns(self) -> int:
        return 0

    @abstractmethod
    def now(self) -> float:
        """Return the store's time, in Unix seconds."""

    @abstractmethod
    def context(self, auctions: int) -> Context:
        """Return what the model's log keeps beside so many auctions."""

    def wants_refit(self) -> bool:
        learning = self.model.learning
        since = SinceLastFit(
            turns=self.turns,
            auctions_read=learning.auctions_read,
            auctions_unread=learning.auctions_unread,
            has_news=learning.outcomes_unread > 0,
            model_age_s=max(self.now(), learning.now / 1000) - learning.fitted_at / 1000,
        )
        return self.model.is_behind() or self.policy.is_due(since)

    def has_latest_model(self) -> bool:
        """If there is no model yet, none may be due."""
        return not self.model.needs_fetch() and not (self.model.loaded is None and self.wants_refit())
