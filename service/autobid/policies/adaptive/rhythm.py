"""The daily rhythm of all that a model sees.

A campaign expects it in hours of which it knows nothing itself.
"""

from dataclasses import dataclass

import numpy as np

from autobid.arrays import FloatArray, IndexArray, Record
from autobid.days import DAY, HOUR, WEEK
from autobid.policies.traffic import HOURS, SILENCE_S

PRIOR_S = 300  # the weight of the guess for an hour
LEAST_SHARE = 0.1  # of the mean rate


@dataclass(frozen=True)
class RhythmState(Record):
    traffic: FloatArray  # for each hour of the day in UTC: auctions, and the seconds that they took
    traffic_until: float


def learn_rhythm(last: RhythmState | None, times: FloatArray, counts: FloatArray) -> RhythmState | None:
    """There were `counts` new auctions at `times`. A silence says nothing, so its seconds do not count."""
    times, counts = times[counts > 0], counts[counts > 0]
    if not len(times):
        return last
    order = np.argsort(times)
    times, counts = times[order], counts[order]
    since = min(last.traffic_until, times[0]) if last else times[0]
    tally = last.traffic[:, :HOURS] * np.exp((since - times[-1]) / WEEK) if last else np.zeros((2, HOURS))
    gaps = np.diff(times, prepend=since)
    is_timed = (gaps < SILENCE_S) & (times > since)
    hours = _hours(times - gaps / 2)
    tally += [np.bincount(hours, figure * is_timed, HOURS) for figure in (counts, gaps)]
    return RhythmState(tally, float(times[-1]))


def rhythm_of(state: RhythmState | None) -> FloatArray:
    """Return each hour's rate, over the mean. An hour not yet seen is guessed high, which spends slowly."""
    if not state or not state.traffic[:, :HOURS].any(axis=1).all():
        return np.ones(HOURS)
    auctions, seconds = state.traffic[:, :HOURS]
    mean = auctions.sum() / seconds.sum()
    latest = int(state.traffic_until % DAY // HOUR)
    last_two = [latest - 1, latest]
    guess = max(mean, auctions[last_two].sum() / (seconds[last_two].sum() + PRIOR_S))
    rates = (auctions + PRIOR_S * guess) / (seconds + PRIOR_S)
    return np.asarray(np.maximum(rates / rates.mean(), LEAST_SHARE))


def _hours(times: FloatArray) -> IndexArray:
    return (times // HOUR % HOURS).astype(np.intp)
