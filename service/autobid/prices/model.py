"""One refit of the price model: from the window to a win rate for each cell and candidate bid."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from autobid.arrays import Arrays, FloatArray, Record
from autobid.prices import change_point, float16, grid, interactions, residuals, scale, thompson
from autobid.prices.cells import Cells
from autobid.prices.counts import Counts, Trials
from autobid.prices.main_effects import EffectsState, MainEffects, sigmoid
from autobid.prices.observations import Observations
from autobid.prices.window import Rows, SlidingWindow, WindowState


class Reach(NamedTuple):
    """Which bids the model must cover. An auction's fair price is its value over `value_per_price`."""

    value_per_price: float
    highest_bid: float


@dataclass(frozen=True)
class GridState(Record):
    relative: bool = False
    frame_doubt: float = 0.0  # the case for the other scale
    bids: FloatArray = field(default_factory=lambda: np.zeros(1))


class PriceState(NamedTuple):
    """What one refit leaves for the next."""

    window: WindowState = WindowState()
    grid: GridState = GridState()
    effects: EffectsState | None = None

    @classmethod
    def among(cls, arrays: Arrays) -> Self:
        window, bids = WindowState.among(arrays) or WindowState(), GridState.among(arrays) or GridState()
        return cls(window, bids, EffectsState.among(arrays))

    def arrays(self) -> Arrays:
        return {name: array for part in self if part for name, array in part.arrays().items()}


class Prices(NamedTuple):
    relative: bool  # the bids are multiples of the fair price
    bids: FloatArray
    cells: Cells
    win_rate: FloatArray  # by cell and bid
    draws: FloatArray  # by draw, cell and bid
    is_exploring: bool
    rows: Rows  # that it was fitted to
    lag: float  # auctions that pass before nearly every report is in
    state: PriceState


def refit(
    last: PriceState,
    observations: Observations,
    covered: Reach,
    now: float,
    timeout_s: float,
    rng: np.random.Generator,
) -> Prices | None:
    """None until there has been an auction. After `timeout_s` no report is awaited."""
    window = SlidingWindow(last.window)
    window.add(observations.auctions, now, timeout_s)
    window.settle(observations.outcomes)
    if not len(window):
        return None
    rows = amounts = window.rows()
    cells, relative = Cells.of(rows), last.grid.relative
    row_fair = float16.middle(rows.value) / covered.value_per_price
    fair = np.exp(cells.centres) / covered.value_per_price
    bids = last.grid.bids
    if relative:
        rows = scale.in_multiples(rows, row_fair)
        row_fair, reach = np.ones(len(row_fair)), np.ones(len(fair))
        bids = np.union1d(grid.extended(bids, 0.03, np.inf, scale.HIGHEST_MULTIPLE), 1)
    else:
        reach = np.minimum(fair, covered.highest_bid)
        bids = _candidates(bids, covered.highest_bid, window, observations, reach)
    usual = float(np.median(reach))
    candidates = grid.Grid.of(bids, rows.bid, usual)
    trials, effects = (
        Trials(rows, cells, candidates, row_fair),
        MainEffects(last.effects, candidates, cells, usual, relative),
    )
    # With every price told, each bid teaches the same, and there is nothing to explore.
    recent_prices = rows.price[trials.usable][-1000:]
    censored = not len(recent_prices) or bool(np.isnan(recent_prices).mean() > 0.05)
    pairs = thompson.pairs_for(len(cells.keys) * len(fair)) if censored else 0

    counts = trials.counts(rows.weight)
    log_odds, errors = _fit(effects, counts, candidates, pairs, rng)
    chance = trials.chance(sigmoid(log_odds))
    changed = trials.drop_silence_if_blind(chance)
    if shift := change_point.find_shift(trials.won, chance, rows.weight * trials.usable, cells.group):
        window.fade(*shift)
    if changed or shift:
        counts = trials.counts(window.rows().weight)
        log_odds, errors = _fit(effects, counts, candidates, pairs, rng)

    win_rate = thompson.win_rates(log_odds, counts)
    if pairs:
        drawn = thompson.drawn_win_rates(log_odds, errors, counts)
    else:
        drawn = win_rate
    win_rate = win_rate.reshape(-1, len(bids))

    case = scale.case_for_change(last.grid.frame_doubt, relative, effects)
    if case >= 1:
        state = PriceState(window.state(), GridState(not relative, -1.0))
    else:
        following = grid.refined(candidates, _mass_in_reach(bids, win_rate, cells, fair, reach))
        state = PriceState(window.state(), GridState(relative, case, following), effects.state())
    drawn = drawn.reshape(-1, *win_rate.shape)
    return Prices(relative, bids, cells, win_rate, drawn, censored, amounts, window.lag, state)


def _fit(
    effects: MainEffects, counts: Counts, candidates: grid.Grid, draws: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Log odds by group, band and bid, from coarse to fine, and posterior draws of their error."""
    log_odds, errors = effects.fit(counts), np.zeros(1)
    if draws:
        log_odds, errors = interactions.fitted(log_odds, counts, candidates, effects.roughness, draws, rng)
        errors = thompson.WIDE * errors + thompson.draw_scale(effects, rng) * effects.error_draws(draws, rng)
    log_odds, finer_errors = residuals.corrected(log_odds, counts, candidates, draws, rng)
    return log_odds, errors + thompson.WIDE * finer_errors


def _candidates(
    bids: FloatArray, max_bid: float, window: SlidingWindow, observations: Observations, fair: FloatArray
) -> FloatArray:
    highest_bid = float(np.nanmax(observations.auctions.bid, initial=0))
    bids = grid.extended(bids, float(np.median(fair)) / 30, max(8 * fair[-1], 2.5 * highest_bid), max_bid)
    prices = observations.outcomes.competing_bid
    bids = grid.with_atoms(bids, window.to_beat(prices[~np.isnan(prices)]), max_bid)
    floors = observations.auctions.floor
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
