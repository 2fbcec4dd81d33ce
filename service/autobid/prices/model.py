"""One refit: from the window to each auction's price level, and then to the shape of its curve."""

import json
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from autobid.arrays import Arrays, BoolArray, FloatArray, IndexArray, Record
from autobid.prices import (
    amount_codes,
    change_point,
    grid,
    interactions,
    noise,
    residuals,
    scale,
    selection,
    thompson,
)
from autobid.prices.backfitting import LevelFit, Past, fit_levels
from autobid.prices.cells import Cells
from autobid.prices.counts import Counts, Trials
from autobid.prices.curves import LOG_ODDS_UNIT, PriceModel, Shapes, log_bids
from autobid.prices.features import crossed
from autobid.prices.levels import Levels
from autobid.prices.main_effects import EffectsState, MainEffects, sigmoid
from autobid.prices.observations import Observations
from autobid.prices.window import SILENT, WON, Rows, SlidingWindow

# Levels are used once features move log price by ENTER, and until they move it by under LEAVE.
ENTER, LEAVE = 0.12, 0.08
BLUR = 0.1  # in log price
CATCH_UP = 4  # passes over a window that is mostly new, as after a warm start


@dataclass(frozen=True)
class Choices(Record):
    """What the last refit chose for the next."""

    next_bids: FloatArray = field(default_factory=lambda: np.zeros(1))
    next_relative: bool = False
    case_for_change: float = 0.0  # of the scale
    next_pair: IndexArray = field(default_factory=selection.NO_TERM.copy)


class PriceState(NamedTuple):
    """What one refit leaves for the next, beside the model."""

    window: SlidingWindow
    choices: Choices
    past: Past
    effects: EffectsState | None

    @classmethod
    def among(cls, arrays: Arrays) -> Self:
        window = SlidingWindow.among(arrays)
        choices, past = Choices.among(arrays) or Choices(), Past.among(arrays) or Past()
        return cls(SlidingWindow() if window is None else window, choices, past, EffectsState.among(arrays))

    def arrays(self) -> Arrays:
        return {name: array for part in self if part is not None for name, array in part.arrays().items()}


def refit(
    state: PriceState,
    model: PriceModel | None,
    observations: Observations,
    rng: np.random.Generator,
    store_only: bool = False,
) -> tuple[PriceState, PriceModel | None]:
    """There is no model until there has been an auction. With `store_only`, one that is still valid stays."""
    window = state.window.copy()
    if window.take_names(observations.auctions.features):  # a column means something else from now on
        state, model = (
            state._replace(past=Past(), choices=replace(state.choices, next_pair=selection.NO_TERM)),
            None,
        )
    left = window.add(observations.auctions, observations.now, observations.timeout_s)
    window.settle(observations.outcomes)
    state = state._replace(window=window)
    if store_only and model:
        return state, model
    news = len(observations.auctions.key) / window.stride
    for _ in range(0 if not len(window) else CATCH_UP if news > max(len(window) / 3, 400) else 1):
        state, model = _Refit(state, model, left, observations, rng).result()
        left = left.part(slice(0))
    return state, model


class _Refit:
    def __init__(
        self,
        state: PriceState,
        last: PriceModel | None,
        left: Rows,
        observations: Observations,
        rng: np.random.Generator,
    ) -> None:
        self._state, self._last, self._observations, self._rng = state, last, observations, rng
        self._window, self._relative = state.window, state.choices.next_relative
        self._amounts = rows = self._window.rows()
        self._fair = amount_codes.middle(rows.fair)
        levels = last.levels if last else Levels()
        terms = selection.terms_for(rows.design, levels, state.choices.next_pair)
        if self._window.silence_is_blind:
            left, rows = (r._replace(usable=r.usable & (r.outcome != SILENT)) for r in (left, rows))
        self._fit = (
            fit_levels(levels, state.past, terms, left, rows) if len(terms) and rows.usable.any() else None
        )
        self._had_levels = bool(last and len(last.shapes.noise_log_odds))
        size = float(np.linalg.norm(self._fit.effects)) if self._fit else 0
        self._levels = self._fit if size > (LEAVE if self._had_levels else ENTER) else None

    def result(self) -> tuple[PriceState, PriceModel]:
        window, relative, rng, fit = self._window, self._relative, self._rng, self._fit
        rows = scale.in_multiples(self._amounts, self._fair) if relative else self._amounts
        unit = np.maximum(self._fair, 1e-30) if relative else np.ones(1)
        level = self._levels.mean - np.log(unit) if self._levels else None
        group_term = self._group_term(fit) if fit else selection.NO_TERM
        covariate = rows.fair if level is None else _blurred(level)
        cells = Cells.of(crossed(rows.design, group_term), covariate, by_level=level is not None)
        fair = cells.band_means(self._fair**2) / np.maximum(cells.band_means(self._fair), 1e-60) + 1e-60
        reach = np.ones(len(fair)) if relative else np.minimum(fair, self._observations.highest_bid)
        usual = float(np.median(reach))
        candidates = grid.Grid.of(self._candidates(usual, float(reach.max())), rows.bid, usual)
        trials = Trials(rows, cells, candidates, self._fair / unit)
        counts = trials.counts(rows.weight)
        noise_log_odds, offset = self._offset(level, cells, candidates, counts)

        # With every price told, each bid teaches the same, and there is nothing to explore.
        recent_prices = rows.price[trials.usable][-1000:]
        censored = not len(recent_prices) or bool(np.isnan(recent_prices).mean() > 0.05)
        pairs = thompson.pairs_for(cells.size) if censored else 0
        last_effects = self._state.effects if self._had_levels == (level is not None) else None
        effects = MainEffects(last_effects, candidates, cells, usual, relative, offset)
        log_odds, errors = _fit(effects, counts, candidates, pairs, rng)
        chance, past = trials.chance(sigmoid(log_odds)), fit.past if fit else Past()
        window.silence_is_blind = trials.drop_silence_if_blind(chance)
        if shift := change_point.find_shift(trials.won, chance, rows.weight * trials.usable, cells.group):
            window.fade(shift.stale, shift.halvings)
            if shift.is_reshuffle:
                past = replace(past, past_precisions=past.past_precisions * np.float16(0.5**shift.halvings))
        if window.silence_is_blind or shift:
            counts = trials.counts(window.rows().weight)
            log_odds, errors = _fit(effects, counts, candidates, pairs, rng)

        drawn = thompson.drawn_log_odds(log_odds, errors if pairs else None, counts)
        if not pairs:
            if (trials.usable & np.isnan(rows.price)).any():
                counts = trials.counts(window.rows().weight * ~np.isnan(rows.price))
            drawn = residuals.sharpened(drawn[0], counts)[None]
        stored = np.clip(drawn, -12, 12) - (0 if offset is None else offset)
        shapes = Shapes(
            log_odds=np.rint(stored / LOG_ODDS_UNIT).astype(np.int16).reshape(len(drawn), cells.size, -1),
            bids=candidates.bids,
            relative=relative,
            ties_lose=window.margin > 0,
            group_term=group_term,
            group_codes=cells.keys,
            band_edges=cells.edges,
            noise_log_odds=noise_log_odds,
            feature_names=json.dumps(window.names),
            term_effects=fit.effects if fit else np.zeros(0),
            usual_fair=float(np.median(self._fair[-999:])),
            sampling=window.stride,
            report_lag=window.lag * window.stride,
        )
        mass = _mass_in_reach(
            candidates.bids, sigmoid(drawn[0]).reshape(cells.size, -1), cells, self._fair, reach
        )
        elasticity = self._levels.levels.value_slope if self._levels else None
        case = scale.case_for_change(self._state.choices.case_for_change, relative, effects, elasticity)
        pair = selection.next_pair(rows.design, fit, rng) if fit else selection.NO_TERM
        state = (
            PriceState(window, Choices(np.zeros(1), not relative, -1.0, pair), past, None)
            if case >= 1
            else PriceState(
                window, Choices(grid.refined(candidates, mass), relative, case, pair), past, effects.state()
            )
        )
        return state, PriceModel(shapes, fit.levels if fit else Levels())

    def _group_term(self, fit: LevelFit) -> IndexArray:
        """A told price with no bid is tried against the fair price."""
        rows, terms = self._amounts, fit.levels.terms
        if len(terms) == 1:
            return np.asarray(terms[0])
        no_bid = np.isnan(rows.bid)
        bid = np.where(no_bid, np.maximum(self._fair, amount_codes.middle(rows.floor)), rows.bid)
        won: BoolArray = np.where(no_bid, rows.price <= bid, rows.outcome == WON)
        standardised = (log_bids(bid, False, fit.levels) - fit.mean) / fit.levels.spread(fit.variance)
        chance = sigmoid(np.interp(standardised, noise.KNOTS, self._last_noise()))
        current = self._last.shapes.group_term if self._last else selection.NO_TERM
        return selection.placement_term(
            rows.design, fit, current, bid, won, chance, rows.weight * rows.usable, self._rng
        )

    def _last_noise(self) -> FloatArray:
        return self._last.shapes.noise_log_odds if self._last and self._had_levels else noise.KNOTS

    def _offset(
        self, level: FloatArray | None, cells: Cells, candidates: grid.Grid, counts: Counts
    ) -> tuple[FloatArray, FloatArray | None]:
        """The noise's log odds, and those that the levels give each group, band and bid."""
        if level is None or not self._levels:
            return np.zeros(0), None
        levels, mean = self._levels.levels, cells.means(level)
        variance = cells.means(self._levels.variance + (level - mean.ravel()[cells.cell]) ** 2)
        distance = log_bids(candidates.bids, self._relative, levels) - mean[..., None]
        standardised = distance / levels.spread(variance)[..., None]
        log_odds = noise.fit_noise(self._last_noise(), standardised, counts)
        return log_odds, np.interp(standardised, noise.KNOTS, log_odds)

    def _candidates(self, usual: float, highest_fair: float) -> FloatArray:
        bids, (auctions, outcomes, highest, *_) = self._state.choices.next_bids, self._observations
        if self._relative:
            return np.union1d(grid.extended(bids, 0.03, np.inf, scale.HIGHEST_MULTIPLE), 1)
        high = max(8 * highest_fair, 2.5 * float(np.nanmax(auctions.bid, initial=0)))
        bids, prices = grid.extended(bids, usual / 30, high, highest), outcomes.competing_bid
        bids = grid.with_atoms(bids, self._window.to_beat(prices[~np.isnan(prices)]), highest)
        if auctions.floor.any():  # in single precision, whose shortest digits are what the caller typed
            found, place = np.unique(auctions.floor.astype(np.float32), return_inverse=True)
            bids = grid.with_atoms(bids, found.astype(str).astype(float)[place], highest)
        return bids


def _blurred(level: FloatArray) -> amount_codes.AmountCodes:
    """A level keeps a trace of its row's own price, by which bands would sort rows of equal levels."""
    return amount_codes.encode(
        np.exp(np.clip(level, -80, 80) + BLUR * (np.arange(len(level)) * 0.618034 % 1 - 0.5))
    )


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


def _mass_in_reach(
    bids: FloatArray, win_rate: FloatArray, cells: Cells, fair: FloatArray, reach: FloatArray
) -> FloatArray:
    """The share of the winnable value in each gap between bids. Far above a band's reach, little is."""
    value = np.bincount(cells.cell, fair, len(win_rate))[:, None]
    in_reach = 1 / (1 + np.minimum(bids[:-1] / (2 * reach[:, None]), 1e9) ** 3)  # by band and gap
    mass = (value * np.diff(win_rate) * np.tile(in_reach, (len(cells.keys), 1))).sum(0)
    return np.asarray(mass / max(mass.sum() + (value[:, 0] @ win_rate[:, 0]), 1e-300))
