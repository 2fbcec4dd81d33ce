"""A seasonal forecast, by exponential smoothing, of the auctions still to come in each hour of the day."""

from dataclasses import dataclass

import numpy as np

from autobid.arrays import FloatArray, Record

HOUR, DAY = 3_600, 86_400
SLOT = 900  # seconds in each step of a forecast
SLOTS = 104  # enough for the longest day
RECENT_S, FADES_S, RHYTHM_S = 600, 2 * HOUR, 7 * DAY


@dataclass(frozen=True)
class TrafficState(Record):
    # For each hour of the day and then for the last minutes: auctions, and the seconds that they took.
    traffic: FloatArray
    traffic_until: float


def learn_traffic(
    last: TrafficState | None, times: FloatArray, counts: FloatArray, now: float
) -> tuple[FloatArray, TrafficState]:
    """The forecast, for the model, and what to remember. There were `counts` new auctions at `times`."""
    times, counts = times[counts > 0], counts[counts > 0]
    tally = last.traffic.copy() if last else np.zeros((2, 25))
    since = last.traffic_until if last and tally[1].any() else times.min(initial=now)
    since = min(max(since, now - RHYTHM_S), now)
    if tally[1].any() or len(times):
        tally[:, :24] *= np.exp((since - now) / RHYTHM_S)
        tally[:, 24] *= np.exp((since - now) / RECENT_S)
        marks = np.concatenate([[since], np.arange(since // HOUR + 1, now // HOUR + 1) * HOUR, [now + 1e-3]])
        tally[0, :24] += np.bincount(_hour(times), counts, 24)
        tally[1, :24] += np.bincount(_hour(marks[:-1]), np.diff(marks), 24)
        tally[0, 24] += counts @ np.exp(np.minimum(times - now, 0) / RECENT_S)
        tally[1, 24] += RECENT_S * -np.expm1((since - now) / RECENT_S)

    auctions, seconds = tally
    overall = (auctions[:24].sum() + 1) / (seconds[:24].sum() + 0.01)
    usual = (auctions[:24] + 60 * overall) / (seconds[:24] + 60)  # an hour not yet seen is taken as average
    ahead = (np.arange(SLOTS) + 0.5) * SLOT
    rate, rate_now = (
        np.interp(moment % DAY, (np.arange(24) + 0.5) * HOUR, usual, period=DAY)
        for moment in (now + ahead, now)
    )
    unusual = (auctions[24] + 10) / (seconds[24] * rate_now + 10)
    rate = rate * unusual ** np.exp(-ahead / FADES_S)
    forecast = np.concatenate([[now, usual.mean(), 0], np.cumsum(rate * SLOT)])
    return forecast, TrafficState(tally, now)


def _hour(times: FloatArray) -> np.ndarray[tuple[int, ...], np.dtype[np.intp]]:
    return (times // HOUR % 24).astype(np.intp)


class Forecast:
    def __init__(self, forecast: FloatArray) -> None:
        figures: list[float] = forecast.tolist()
        self._start, self._rate, *self._totals = figures

    def auctions(self, start: float, end: float) -> float:
        return max(self._until(end) - self._until(start), 0)

    def _until(self, moment: float) -> float:
        slot, part = divmod(max(moment - self._start, 0) / SLOT, 1)
        if slot >= SLOTS:
            return self._totals[-1] + (slot + part - SLOTS) * SLOT * self._rate
        before, after = self._totals[int(slot) : int(slot) + 2]
        return before + part * (after - before)
