"""The violation that the paper's Algorithm 3 should have on `[0, 1]`, by stage, at horizons too
long to play.
"""

import math

import numpy as np

HORIZONS = 1_000, 150_000, 10**7, 10**10, 10**13
VALUES = (np.arange(1_000) + 0.5) / 1_000


def win_rate(bids):
    """Prices are Beta(2, 2)."""
    return bids**2 * (3 - 2 * bids)


def violations(horizon):
    """Return that of the trials and that of the rest, in which lambda is taken to be at its final value."""
    repeats, levels = math.ceil(horizon**0.5), math.ceil(horizon**0.25)
    planned, rest = np.arange(levels) / levels, horizon - levels * repeats
    submitted = planned + 1 / levels
    believed = np.minimum(win_rate(submitted) + math.sqrt(math.log(horizon) / (2 * repeats)), 1)
    low, high = -10.0, 10.0
    for _ in range(40):
        log_dual = (low + high) / 2
        best = (((1 + math.exp(-log_dual)) * VALUES[:, None] - planned) * believed).argmax(1)
        believed_gain = np.mean((VALUES - planned[best]) * believed[best])
        is_too_low = log_dual < -believed_gain * math.sqrt(rest)  # where all the steps would take it
        low, high = (log_dual, high) if is_too_low else (low, log_dual)
    trials = repeats * np.sum((planned - VALUES.mean()) * win_rate(planned))
    return trials, rest * np.mean((submitted[best] - VALUES) * win_rate(submitted[best]))


def table():
    yield ["horizon", "violation of the trials", "of the rest", "slope from the row before"]
    before = None
    for horizon in HORIZONS:
        trials, rest = violations(horizon)
        slope = (
            f"{math.log((trials + rest) / before[1]) / math.log(horizon / before[0]):.2f}" if before else "-"
        )
        yield [f"{horizon:,}", f"{trials:,.0f}", f"{rest:,.0f}", slope]
        before = horizon, trials + rest
