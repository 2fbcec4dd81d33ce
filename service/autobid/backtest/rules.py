"""The settings of a backtest, and how they bind the strategies that do not go through the ledger."""

import itertools
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from autobid.arrays import BoolArray, FloatArray
from autobid.auction_log import Layout
from autobid.auction_log.market import Market
from autobid.days import day_at
from autobid.schedules import Schedule
from autobid.schema.campaign import CampaignConfig, Goal
from autobid.schema.opportunity import user_of
from autobid.schema.schedule import Daypart, FrequencyCap


class Rules(NamedTuple):
    target_roi: float
    max_bid: float
    budget: float | None = None
    daily_budget: float | None = None
    timezone: str = "UTC"
    goal: Goal = "value"
    schedule: list[Daypart] | None = None
    frequency_cap: FrequencyCap | None = None

    @property
    def hours(self) -> Schedule:
        return Schedule(self.schedule, self.timezone)

    def settings(self) -> dict[str, Any]:
        """Return them as a caller writes them."""
        settings = self._asdict()
        del settings["schedule"], settings["frequency_cap"]
        if self.schedule:
            settings["schedule"] = [daypart.model_dump() for daypart in self.schedule]
        if self.frequency_cap:
            settings["frequency_cap"] = self.frequency_cap.model_dump()
        return settings

    def applied_to(self, layout: Layout) -> Layout:
        needs_user = self.frequency_cap is not None
        return replace(layout, timezone=self.timezone, needs_time=is_timed(self), needs_user=needs_user)


def is_timed(settings: Rules | CampaignConfig) -> bool:
    """Say whether a log's times matter."""
    return settings.daily_budget is not None or bool(settings.schedule or settings.frequency_cap)


def checked_rules(max_bid: float | None, **settings: Any) -> Rules:
    """Refuse a bad setting before a long log is read."""
    settings["max_bid"] = 1.0 if max_bid is None else max_bid
    config = CampaignConfig.of(**settings)
    return Rules(**settings)._replace(schedule=config.schedule, frequency_cap=config.frequency_cap)


def day_starts(market: Market, timezone: str) -> list[int]:
    """The first row of each local day."""
    starts = [0]
    while market.time is not None:
        start = int(np.searchsorted(market.time, day_at(market.time[starts[-1]], timezone).end))
        if start == len(market):
            break
        starts.append(start)
    return starts


def open_rows(market: Market, hours: Schedule) -> BoolArray:
    if market.time is None:
        return np.ones(len(market), bool)
    edges = np.ravel(hours.spans(market.time[0], market.time[-1] + 1))
    return np.asarray(np.searchsorted(edges, market.time, side="right") % 2 == 1)


def within_caps(market: Market, rules: Rules, bids: FloatArray) -> FloatArray:
    """Return the bids up to `max_bid`. They stop at the first win that would pass a budget."""
    bids = np.minimum(bids, rules.max_bid)
    if market.floor is not None:
        bids[bids < market.floor] = np.nan
    if rules.frequency_cap:
        _cap_frequency(market, rules.frequency_cap, bids)
    starts = day_starts(market, rules.timezone) if rules.daily_budget is not None else [0]
    days = [(slice(*ends), rules.daily_budget) for ends in itertools.pairwise([*starts, len(market)])]
    for rows, cap in *days, (slice(None), rules.budget):
        if cap is not None:
            bids[rows][np.cumsum(np.where(bids[rows] >= market.price[rows], bids[rows], 0)) > cap] = np.nan
    return bids


def _cap_frequency(market: Market, cap: FrequencyCap, bids: FloatArray) -> None:
    """Take back each winning bid whose user has had enough."""
    assert market.users and market.time is not None
    rows, won_at = np.flatnonzero(market.wins(bids)), defaultdict[int, list[float]](list)
    places, times = market.users.places[rows].tolist(), market.time[rows].tolist()
    for row, place, time in zip(rows.tolist(), places, times, strict=True):
        if user_of(market.users.labels[place]):
            earlier = won_at[place]
            is_capped = len(earlier) >= cap.wins and earlier[-cap.wins] + cap.window_s > time
        else:
            is_capped = cap.without_user == "skip"
        if is_capped:
            bids[row] = np.nan
        else:
            won_at[place].append(time)
