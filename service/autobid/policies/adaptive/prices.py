"""One refit of the price model: from the history to a win rate for each cell and candidate bid."""

from typing import NamedTuple

import numpy as np

from autobid.campaign import CampaignConfig
from autobid.evidence import Arrays, Evidence, FloatArray, IndexArray
from autobid.policies.adaptive import codes, details, drift, grid
from autobid.policies.adaptive.cells import Cells
from autobid.policies.adaptive.counts import Counts, Trials
from autobid.policies.adaptive.history import History, Window
from autobid.policies.adaptive.trend import Trend, sigmoid

BOLDNESS = 0.6  # of the posterior's spread; all of it explores more than a campaign's life repays
MOST_DRAWS, MOST_CURVES = 4, 200


class Prices(NamedTuple):
    bids: FloatArray
    cells: Cells
    win_rate: FloatArray  # by cell and bid
    guesses: FloatArray  # by draw, cell and bid: what bidding acts on, and so how it explores
    memory: Arrays


def learn_prices(
    config: CampaignConfig, memory: Arrays, history: History, evidence: Evidence, rng: np.random.Generator
) -> tuple[Prices, Window]:
    window = history.window()
    cells = Cells.of(window)
    fair = np.minimum(np.exp(cells.centres) / config.target_roi, config.max_bid)
    bids = _candidates(config, memory, history, evidence, fair)
    trials = Trials(window, cells, bids, config.target_roi)
    trend = Trend(memory, bids, cells, float(np.median(fair)))

    counts = trials.counts(window.weight)
    log_odds = trend.fit(counts)
    chance = trials.chance(sigmoid(log_odds))
    changed = trials.drop_silence_if_blind(chance)
    if shift := drift.find_shift(trials.won, chance, window.weight * trials.usable, cells.group):
        history.fade(*shift)
    if changed or shift:
        counts = trials.counts(history.window().weight)
        log_odds = trend.fit(counts)

    # With every price told, each bid teaches the same, and there is nothing to explore.
    censored = counts.trials.sum() == 0 or np.isnan(window.price[trials.usable][-1000:]).mean() > 0.05
    pairs = max(min(MOST_DRAWS, MOST_CURVES // len(cells.keys) // len(fair)) // 2, 1) if censored else 0
    log_odds, doubts = details.corrected(log_odds, counts, bids, pairs, rng)
    anchor = _best_known(counts, log_odds)
    win_rate = sigmoid(_rising(log_odds, anchor)).reshape(-1, len(bids))
    guesses = win_rate[None]
    if censored:
        doubts = BOLDNESS * (doubts + trend.doubts(pairs, rng))
        if 2 * len(win_rate) <= MOST_CURVES * 2:
            doubts = np.concatenate([doubts, -doubts])
        guesses = sigmoid(_rising(log_odds + doubts, anchor)).reshape(-1, *win_rate.shape)
    following = grid.refined(bids, _mass_in_reach(bids, win_rate, cells, fair))
    return Prices(bids, cells, win_rate, guesses, trend.arrays() | {"bids": following}), window


def _candidates(
    config: CampaignConfig, memory: Arrays, history: History, evidence: Evidence, fair: FloatArray
) -> FloatArray:
    highest_bid = float(np.nanmax(evidence.auctions.bid, initial=0))
    low, high = np.median(fair) / 30, max(8 * fair[-1], 2.5 * highest_bid)
    bids = grid.extended(memory.get("bids", np.zeros(1)), float(low), high, config.max_bid)
    prices = evidence.outcomes.competing_bid
    bids = grid.with_atoms(bids, history.to_beat(prices[~np.isnan(prices)]), config.max_bid)
    floors = evidence.auctions.floor
    if floors.any():  # they arrive in single precision, whose shortest digits are what the caller typed
        found, place = np.unique(floors.astype(np.float32), return_inverse=True)
        bids = grid.with_atoms(bids, found.astype(str).astype(float)[place], config.max_bid)
    return bids


def _best_known(counts: Counts, log_odds: FloatArray) -> IndexArray:
    rate = sigmoid(log_odds)
    information = counts.trials * rate * (1 - rate)
    return np.asarray((information + 1e-3 * information.sum((0, 1)) - 1e-9 * np.abs(log_odds)).argmax(2))


def _rising(log_odds: FloatArray, anchor: IndexArray) -> FloatArray:
    """Made to rise with the bid, outward from the best-known bid, so that a guess never overrules data."""
    side = np.arange(log_odds.shape[-1]) - anchor[..., None]
    above = np.maximum.accumulate(np.where(side >= 0, log_odds, -np.inf), axis=-1)
    below = np.minimum.accumulate(np.where(side <= 0, log_odds, np.inf)[..., ::-1], axis=-1)[..., ::-1]
    return np.where(side >= 0, above, below)


def _mass_in_reach(bids: FloatArray, win_rate: FloatArray, cells: Cells, fair: FloatArray) -> FloatArray:
    """The share of the winnable value in each gap between bids. Far above the fair price, little is."""
    fair = np.tile(fair, len(cells.keys))[:, None]
    value = np.bincount(cells.cell, minlength=len(win_rate))[:, None] * fair
    mass = (value * np.diff(win_rate) / (1 + (bids[:-1] / (2 * fair)) ** 3)).sum(0)
    return np.asarray(mass / max(mass.sum() + (value[:, 0] @ win_rate[:, 0]), 1e-300))


def least_floors(prices: Prices, window: Window) -> FloatArray:
    """Of each cell's group."""
    groups, bands = prices.cells.shape
    least = np.full(groups, np.iinfo(np.uint16).max, np.uint16)
    np.minimum.at(least, prices.cells.group, window.floor)
    least[prices.cells.keys % 256 == 0] = 0
    return np.repeat(codes.decode(least), bands)
