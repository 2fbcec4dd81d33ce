"""What a policy is given and what it gives back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from autobid.arrays import Arrays, FloatArray
from autobid.policies.headroom import ROUNDING, Headroom
from autobid.policies.traffic import HOURS
from autobid.prices.curves import Effect
from autobid.prices.observations import Observations
from autobid.schema.auction import Reason
from autobid.schema.campaign import CampaignConfig, Constraint
from autobid.schema.opportunity import Labels, Opportunity

AnyPolicy = TypeVar("AnyPolicy", bound="Policy")


class Balances(NamedTuple):
    """The books as this worker last saw them, in the campaign's unit."""

    turns: int  # auctions so far, but for those while it did not run and those of capped users
    stage: int  # the one that log_dual belongs to
    log_dual: float
    pending: int
    bid_rate: float  # the share of recent auctions with a bid
    slack: float
    slack_held: float
    budget_left: float  # infinite without a budget
    daily_budget_left: float
    reserved: float
    now: float  # Unix seconds
    turns_left_today: float  # this and the next are infinite if nothing is paced by them
    turns_left: float  # before its horizon or its end

    @property
    def least_budget_left(self) -> float:
        return min(self.budget_left, self.daily_budget_left)


class Proposal(NamedTuple):
    """The ledger places `bid` if it fits the caps, or else `fallback` if that does."""

    bid: float | None
    win_probability: float = 0.0
    fallback: float | None = None
    fallback_probability: float = 0.0
    dual_step: float = 0.0  # added to log lambda if the bid is placed
    reason: Reason | None = None


NOT_WORTH_IT = Proposal(None, reason="not_worth_it")
BELOW_FLOOR = Proposal(None, reason="below_floor")


class Plan(NamedTuple):
    proposals: list[Proposal]  # for the first opportunities; fewer than all if the model ends before they do
    stage: int  # a new one starts log lambda from 0
    log_dual: float | None = None  # from a policy that solves for lambda and takes no steps
    binding: Constraint = "roi"
    hold_prices: tuple[float, float] = (0.0, 0.0)  # of the slack and of a budget, for the next refit
    multiplier: Any = None  # that it solved for, which a later request may bring back


class PlanRequest(NamedTuple, Generic[AnyPolicy]):
    """One campaign's opportunities, and all that its policy needs to know to bid on them."""

    policy: AnyPolicy
    opportunities: Sequence[Opportunity]
    balances: Balances
    value_factor: float
    draw: float  # in [0, 1): the campaign's one random number
    demand: Any = None  # of a portfolio's campaign
    recent_multiplier: Any = None  # to use in place of solving for one
    is_dry_run: bool = False  # nothing may be learned from it

    def fair_price(self, opportunity: Opportunity) -> float:
        return opportunity.value * self.value_factor / self.policy.config.target_roi


class SinceLastFit(NamedTuple):
    """What has happened since the last fit."""

    turns: int
    auctions_read: float
    auctions_unread: float
    has_news: bool  # reports have come
    model_age_s: float


class Traffic(NamedTuple):
    time: FloatArray
    auctions: FloatArray  # at about each time, sampled or not


class TrainingData(NamedTuple):
    observations: Observations
    traffic: Traffic
    hold_prices: tuple[float, float]
    turns: int
    store_only: bool = False  # there is no time for a fit, so it may keep the observations for the next


class Fit(NamedTuple):
    model: Arrays  # all that bidding needs; every worker loads it
    state: Arrays  # what only the next fit needs


class Curve(NamedTuple):
    bids: FloatArray
    win_rate: FloatArray
    value: float | None = None  # that it holds for, if it depends on one
    effects: Sequence[Effect] = ()


NO_CURVE = Curve(np.zeros(0), np.zeros(0))


class Policy(ABC):
    """One campaign's bidder, on one read-only model. A new campaign's model is empty."""

    guarded: ClassVar[bool] = False  # the ledger refuses bids that could break the ROI target
    sequential: ClassVar[bool] = True  # each bid builds on the one before, so needs current books
    learns: ClassVar[bool] = True
    sampling = 1  # it learns only from auctions whose key is a multiple of this
    rhythm = np.ones(HOURS)  # the relative traffic that its model has seen in each hour of the day

    def __init__(self, config: CampaignConfig, model: Any) -> None:
        """`model` comes from `load`."""
        self.config = config

    def headroom(self, balances: Balances) -> Headroom:
        slack = max(balances.slack - balances.slack_held, 0) / self.config.target_roi
        return Headroom(slack if self.guarded else math.inf, max(balances.least_budget_left, 0) * ROUNDING)

    @staticmethod
    def load(arrays: Arrays) -> Any:
        return arrays

    @classmethod
    @abstractmethod
    def plans(cls, requests: Sequence[PlanRequest[Any]]) -> list[Plan]:
        """Plan for campaigns that have one model. Each has an opportunity at least."""

    @abstractmethod
    def learn(self, model: Arrays, state: Arrays, data: TrainingData, rng: np.random.Generator) -> Fit:
        """Folds in what was seen since the last fit. May be called before it is due."""

    @abstractmethod
    def is_due(self, since: SinceLastFit) -> bool:
        """Whether the model should be replaced before the next bid."""

    @abstractmethod
    def curve(self, value: float | None, floor: float, labels: Labels) -> Curve:
        """What the model expects of such an auction. Without a value, of a middling one."""

    @classmethod
    def stage(cls, config: CampaignConfig, turns: int) -> int:
        """The stage of the latest of `turns` auctions. Unless a policy says otherwise, stages double."""
        return max(turns, 1).bit_length()
