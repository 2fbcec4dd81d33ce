"""One refit of the price model: from the history to a win rate for each cell and candidate bid."""

from typing import NamedTuple

import numpy as np

from autobid.campaign import CampaignConfig
from autobid.evidence import Arrays, Evidence, FloatArray
from autobid.policies.adaptive import codes, details, drift, frame, grid, guesses, shapes
from autobid.policies.adaptive.cells import Cells
from autobid.policies.adaptive.counts import Counts, Trials
from autobid.policies.adaptive.history import History, Window
from autobid.policies.adaptive.trend import Trend, sigmoid


class Prices(NamedTuple):
    relative: bool  # the bids are multiples of the fair price
    bids: FloatArray
    cells: Cells
    win_rate: FloatArray  # by cell and bid
    guesses: FloatArray  # by draw, cell and bid
    is_exploring: bool
    memory: Arrays


def learn_prices(
    config: CampaignConfig,
    memory: Arrays,
    history: History,
    window: Window,
    evidence: Evidence,
    rng: np.random.Generator,
) -> Prices:
    """An auction's fair price is its value over the target: a win at that price leaves the slack as it is."""
    cells, relative = Cells.of(window), bool(memory.get("relative", False))
    row_fair, fair = codes.middle(window.value) / config.target_roi, np.exp(cells.centres) / config.target_roi
    bids = memory.get("bids", np.zeros(1))
    if relative:
        window = frame.in_multiples(window, row_fair)
        row_fair, reach = np.ones(len(row_fair)), np.ones(len(fair))
        bids = np.union1d(grid.extended(bids, 0.03, np.inf, frame.HIGHEST_MULTIPLE), 1)
    else:
        reach = np.minimum(fair, config.max_bid)
        bids = _candidates(bids, config.max_bid, history, evidence, reach)
    usual = float(np.median(reach))
    candidates = grid.Grid.of(bids, window.bid, usual)
    trials, trend = (
        Trials(window, cells, candidates, row_fair),
        Trend(memory, candidates, cells, usual, relative),
    )
    # With every price told, each bid teaches the same, and there is nothing to explore.
    recent_prices = window.price[trials.usable][-1000:]
    censored = not len(recent_prices) or bool(np.isnan(recent_prices).mean() > 0.05)
    pairs = guesses.pairs_for(len(cells.keys) * len(fair)) if censored else 0

    counts = trials.counts(window.weight)
    log_odds, doubts = _fit(trend, counts, candidates, pairs, rng)
    chance = trials.chance(sigmoid(log_odds))
    changed = trials.drop_silence_if_blind(chance)
    if shift := drift.find_shift(trials.won, chance, window.weight * trials.usable, cells.group):
        history.fade(*shift)
    if changed or shift:
        counts = trials.counts(history.window().weight)
        log_odds, doubts = _fit(trend, counts, candidates, pairs, rng)

    win_rate = guesses.win_rates(log_odds, counts)
    if pairs:
        guessed = guesses.guesses(log_odds, win_rate, doubts, counts, candidates)
    else:
        guessed = win_rate = details.sharpened(win_rate, counts)
    win_rate = win_rate.reshape(-1, len(bids))

    doubt = frame.doubt(float(memory.get("frame_doubt", 0)), relative, trend)
    if doubt >= 1:
        memory = {"relative": np.array(not relative), "frame_doubt": np.array(-1.0)}
    else:
        following = grid.refined(candidates, _mass_in_reach(bids, win_rate, cells, fair, reach))
        memory = trend.arrays() | {
            "bids": following,
            "relative": np.array(relative),
            "frame_doubt": np.array(doubt),
        }
    return Prices(relative, bids, cells, win_rate, guessed.reshape(-1, *win_rate.shape), censored, memory)


def _fit(
    trend: Trend, counts: Counts, candidates: grid.Grid, draws: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Log odds by group, band and bid, from coarse to fine, and draws of the doubt to explore by."""
    log_odds, doubts = trend.fit(counts), np.zeros(1)
    if draws:
        log_odds, doubts = shapes.shaped(log_odds, counts, candidates, trend.roughness, draws, rng)
        doubts = guesses.BOLD * doubts + guesses.boldness(trend, rng) * trend.doubts(draws, rng)
    log_odds, finer_doubts = details.corrected(log_odds, counts, candidates, draws, rng)
    return log_odds, doubts + guesses.BOLD * finer_doubts


def _candidates(
    bids: FloatArray, max_bid: float, history: History, evidence: Evidence, fair: FloatArray
) -> FloatArray:
    highest_bid = float(np.nanmax(evidence.auctions.bid, initial=0))
    bids = grid.extended(bids, float(np.median(fair)) / 30, max(8 * fair[-1], 2.5 * highest_bid), max_bid)
    prices = evidence.outcomes.competing_bid
    bids = grid.with_atoms(bids, history.to_beat(prices[~np.isnan(prices)]), max_bid)
    floors = evidence.auctions.floor
    if floors.any():  # they arrive in single precision, whose shortest digits are what the caller typed
        found, place = np.unique(floors.astype(np.float32), return_inverse=True)
        bids = grid.with_atoms(bids, found.astype(str).astype(float)[place], max_bid)
    return bids


def _mass_in_reach(
    bids: FloatArray, win_rate: FloatArray, cells: Cells, fair: FloatArray, reach: FloatArray
) -> FloatArray:
    """The share of the winnable value in each gap between bids. Far above a band's reach, little is."""
    fair, reach = (np.tile(by_band, len(cells.keys))[:, None] for by_band in (fair, reach))
    value = np.bincount(cells.cell, minlength=len(win_rate))[:, None] * fair
    mass = (value * np.diff(win_rate) / (1 + (bids[:-1] / (2 * reach)) ** 3)).sum(0)
    return np.asarray(mass / max(mass.sum() + (value[:, 0] @ win_rate[:, 0]), 1e-300))
