"""What a policy is given and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from autobid.arrays import Arrays, FloatArray
from autobid.auction import Ask, Reason
from autobid.campaign import CampaignConfig, Constraint
from autobid.prices.observations import Observations


class Balances(NamedTuple):
    """The books as this worker last saw them, in the campaign's unit."""

    turns: int  # auctions so far, but for those while paused or outside the dates
    stage: int  # the one that log_dual belongs to
    log_dual: float
    pending: int
    slack: float
    slack_held: float
    budget_left: float  # infinite without a budget
    daily_budget_left: float
    reserved: float
    now: float  # Unix seconds
    day_end: float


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
    proposals: list[Proposal]  # for the first asks; fewer than all if the model ends before they do
    stage: int  # a new one starts log lambda from 0
    log_dual: float | None = None  # from a policy that solves for lambda and takes no steps
    binding: Constraint = "roi"


class Fit(NamedTuple):
    model: Arrays  # all that bidding needs; every worker loads it
    state: Arrays  # what only the next fit needs


class Curve(NamedTuple):
    bids: FloatArray
    win_rate: FloatArray
    value: float | None = None  # that it holds for, if it depends on one


NO_CURVE = Curve(np.zeros(0), np.zeros(0))


class Policy(ABC):
    """One campaign's bidder, on one read-only model. A new campaign's model is empty."""

    guarded: ClassVar[bool] = False  # the ledger refuses bids that could break the ROI target
    sequential: ClassVar[bool] = True  # each bid builds on the one before, so needs current books

    def __init__(self, config: CampaignConfig, model: Arrays) -> None:
        self.config = config

    @abstractmethod
    def propose(self, asks: Sequence[Ask], balances: Balances, draw: float) -> Plan:
        """`draw`, in [0, 1), is the campaign's one random number."""

    @abstractmethod
    def learn(
        self, state: Arrays, observations: Observations, balances: Balances, rng: np.random.Generator
    ) -> Fit:
        """Fold in what was seen since the last fit. May be called before it is due."""

    @abstractmethod
    def is_due(self, turns: int, now: float, has_news: bool) -> bool:
        """Whether the model should be replaced before the next bid. `has_news`: reports have come since."""

    @abstractmethod
    def curve(self, value: float | None, floor: float, segment: str | None) -> Curve:
        """What the model expects of such an auction. Without a value, of a middling one."""

    @classmethod
    def stage(cls, config: CampaignConfig, turns: int) -> int:
        """The stage of the latest of `turns` auctions. Unless a policy says otherwise, stages double."""
        return max(turns, 1).bit_length()
