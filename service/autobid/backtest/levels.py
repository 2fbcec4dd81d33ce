"""Each auction's usual price, from its features.

The log price is a sum of shrunken effects of labels and of pairs of labels. Each row's level is fitted to
the other rows, so no price is learned by heart.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from autobid.arrays import FloatArray, IndexArray
from autobid.auction_log.market import Market

FOLDS, SWEEPS, BANDS = 10, 4, 16
PAIRED = 4  # the strongest features are also tried in pairs
LEAST_SHARE = 5e-4  # of the variance; a weaker term is left out


class Levels(NamedTuple):
    level: FloatArray
    strongest: list[IndexArray]  # the features that matter, as each row's label; the strongest first


def levels_of(market: Market, max_bid: float) -> Levels:
    price = np.minimum(np.nan_to_num(market.competing_bid, nan=max_bid), max_bid)
    lowest = np.quantile(price[price > 0], 0.01) if price.any() else max_bid
    log_price = np.log(np.maximum(price, lowest))
    labels = [feature.places for feature in market.features.values()]
    labels += [] if market.segment is None else [market.segment]
    strongest = _that_matter(labels, log_price)
    terms = strongest + [_bands(amount) for amount in (market.value, market.floor) if amount is not None]
    terms += [paired(*two) for two in combinations(strongest[:PAIRED], 2)]
    terms = _coarse_first(_that_matter(terms, log_price))
    fitted = np.full(len(market), log_price.mean())
    fold = np.random.default_rng(0).permutation(len(market)) % FOLDS
    for held in (fold == number for number in range(FOLDS) if len(market) >= FOLDS):
        effects = _effects([term[~held] for term in terms], log_price[~held], terms)
        fitted[held] += sum(effect[term[held]] for effect, term in zip(effects, terms, strict=True))
    return Levels(np.exp(fitted), strongest)


def paired(first: IndexArray, second: IndexArray) -> IndexArray:
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _bands(amount: FloatArray) -> IndexArray:
    return np.searchsorted(np.quantile(amount, np.linspace(0, 1, BANDS + 1)[1:-1]), amount)


def _coarse_first(terms: list[IndexArray]) -> list[IndexArray]:
    """So that what many labels share is credited to the term that they share."""
    return sorted(terms, key=lambda term: np.count_nonzero(np.bincount(term)))


def _that_matter(terms: list[IndexArray], log_price: FloatArray) -> list[IndexArray]:
    terms = _coarse_first(terms)
    effects = _effects(terms, log_price, terms)
    strength = np.array([effect[term].var() for effect, term in zip(effects, terms, strict=True)])
    return [terms[i] for i in np.argsort(-strength) if strength[i] > LEAST_SHARE * log_price.var()]


def _effects(terms: list[IndexArray], log_price: FloatArray, whole: list[IndexArray]) -> list[FloatArray]:
    """By backfitting. There is an effect for every label of `whole`, of which `terms` are some rows."""
    counts = [np.bincount(term, minlength=full.max() + 1) for term, full in zip(terms, whole, strict=True)]
    effects, rest = [np.zeros(len(count)) for count in counts], log_price - log_price.mean()
    for _ in range(SWEEPS):
        for term, count, effect in zip(terms, counts, effects, strict=True):
            rest += effect[term]
            effect[:] = _shrunken_means(term, count, rest)
            rest -= effect[term]
    return effects


def _shrunken_means(term: IndexArray, count: IndexArray, rest: FloatArray) -> FloatArray:
    """The labels' true variance is the covariance of two rows that share a label."""
    sums, squares = (np.bincount(term, each, len(count)) for each in (rest, rest**2))
    repeats = len(rest) - np.count_nonzero(count)
    between = ((sums**2 - squares) / np.maximum(count, 1)).sum() / (repeats + FOLDS)
    if between <= 1e-12:
        return np.zeros(len(count))
    within = max(squares.sum() / len(rest) - between, 0.05 * between)
    means: FloatArray = sums / (count + within / between)
    return means
