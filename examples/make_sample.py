"""Writes auctions.csv: two made-up days of auctions, in CPM dollars, bought at 80% of value / 2."""

from pathlib import Path

import numpy as np

ROWS = 6_000
SEGMENTS = {"news": (1.6, 0.0), "games": (0.9, 0.3), "video": (4.0, 2.0)}  # median price, floor

rng = np.random.default_rng(7)
lines = ["time,segment,floor,value,competing_bid,bid"]
for second in np.sort(rng.integers(0, 2 * 86_400, ROWS)):
    segment = rng.choice(list(SEGMENTS), p=[0.5, 0.3, 0.2])
    median, floor = SEGMENTS[segment]
    value, price = rng.lognormal(0.6, 0.7), median * rng.lognormal(0, 0.45)
    time = np.datetime64("2030-03-04T00:00:00") + second
    lines.append(f"{time}Z,{segment},{floor:g},{value:.2f},{price:.2f},{0.8 * value / 2:.2f}")
Path(__file__).with_name("auctions.csv").write_text("\n".join(lines) + "\n")
