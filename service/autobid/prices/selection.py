"""Feature selection by score tests: which features move the price together, and which mark a placement.

Each refit tries a few candidates, so the work is bounded and every one gets its turn.
"""

from itertools import combinations

import numpy as np

from autobid.arrays import BoolArray, FloatArray, IndexArray
from autobid.prices.backfitting import LevelFit
from autobid.prices.cells import busiest
from autobid.prices.features import CONSTANT, Codes, crossed
from autobid.prices.levels import Levels

MOST_PAIRS, TRIED, FEWEST_ROWS = 6, 3, 3_000
PAIR_VARIANCE, LEAST_PAIR_VARIANCE = 0.015, 0.001  # of log price: what a pair is tested for, and kept for
SHAPE_VARIANCE = 0.25  # of the log odds, that a placement's own shape is tested for
CONVINCING = 3.0  # a log Bayes factor
NO_TERM = np.array([CONSTANT, CONSTANT])
_BID_RANGES = 24


def terms_for(design: Codes, last: Levels, proposed: IndexArray) -> IndexArray:
    """Each column that varies, the pairs that still matter, and a proposed one."""
    singles = [(CONSTANT, column) for column in np.flatnonzero((design != design[0]).any(0))]
    order = np.argsort(-last.term_variances, kind="stable")
    pairs = [
        tuple(last.terms[i])
        for i in order
        if last.terms[i, 0] and last.term_variances[i] > LEAST_PAIR_VARIANCE
    ]
    if proposed.any():
        pairs = [*pairs[: MOST_PAIRS - 1], tuple(proposed)]
    return np.array(sorted({*singles, *pairs}), np.intp).reshape(-1, 2)


def next_pair(design: Codes, fit: LevelFit, rng: np.random.Generator) -> IndexArray:
    """A pair whose labels explain what the fit does not, or NO_TERM."""
    terms = fit.levels.terms.tolist()
    effect = {column: size for (first, column), size in zip(terms, fit.effects, strict=True) if not first}
    untried = [pair for pair in combinations(effect, 2) if list(pair) not in terms]
    if not untried or len(design) < FEWEST_ROWS:
        return NO_TERM
    odds = np.array([(effect[first] + 0.05) * (effect[second] + 0.05) for first, second in untried])
    tried = rng.choice(untried, min(TRIED, len(untried)), replace=False, p=odds / odds.sum())
    scores = [_score(crossed(design, pair), fit.gradient, fit.information, PAIR_VARIANCE) for pair in tried]
    return np.asarray(tried[np.argmax(scores)]) if max(scores) > CONVINCING else NO_TERM


def placement_term(
    design: Codes,
    fit: LevelFit,
    current: IndexArray,
    bid: FloatArray,
    won: BoolArray,
    chance: FloatArray,
    weight: FloatArray,
    rng: np.random.Generator,
) -> IndexArray:
    """The term whose busy labels most need a shape of their own.

    Until one does, the one that moves prices most.

    Each row is a trial of one bid, with the `chance` that its level gives it.
    """
    terms = fit.levels.terms
    singles = terms[terms[:, 0] == CONSTANT, 1].tolist()
    candidates = {(CONSTANT, column) for column in singles}
    candidates |= {(min(a, b), max(a, b)) for a in current.tolist() for b in singles if a and a != b}
    tried = [current, *rng.permutation(sorted(candidates - {tuple(current)}))[:TRIED]]
    edges = np.unique(np.quantile(bid[-3_000:], np.linspace(0, 1, _BID_RANGES + 1)[1:-1], method="lower"))
    span = np.searchsorted(edges, bid, "right")
    information = chance * (1 - chance) * weight
    surprise = (won - chance) * weight
    surprise -= information * (np.bincount(span, surprise) / (np.bincount(span, information) + 1))[span]
    scores = []
    for term in tried:
        group = busiest(crossed(design, term))[1]
        scores.append(
            _score(
                group * _BID_RANGES + span, surprise * (group > 0), information * (group > 0), SHAPE_VARIANCE
            )
        )
    scores = [
        0.7 * score - CONVINCING if term[0] else score for term, score in zip(tried, scores, strict=True)
    ]  # there are many pairs
    if max(scores) > CONVINCING:
        scores[0] += CONVINCING  # a change costs the groups' fit so far
        return np.asarray(tried[np.argmax(scores)])
    return np.asarray(terms[np.argmax(fit.effects * (terms[:, 0] == CONSTANT))])


def _score(
    label: Codes | IndexArray, gradient: FloatArray, information: FloatArray, variance: float
) -> float:
    """The log Bayes factor for each label having a weight of that variance."""
    pull, known = (np.bincount(label, figure) for figure in (gradient, information))
    pull, known = pull[known > 0], known[known > 0]
    return float((pull**2 / (known + 1 / variance) - np.log1p(variance * known)).sum() / 2)
