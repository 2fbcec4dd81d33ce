"""Made-up markets, each hard in its own way. Values are for a target of 1 and are scaled to the real one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from autobid.arrays import FloatArray, IndexArray
from autobid.auction_log.market import Feature, Market, Rivals
from autobid.schema.errors import UsageError


def _around(
    rng: Generator, n: int, median: float | FloatArray, spread: float, decimals: int = 4
) -> FloatArray:
    return np.round(median * np.exp(rng.normal(0, spread, n)), decimals)


def _uniform(rng: Generator, n: int) -> Market:
    return Market(rng.uniform(0, 0.6, n).round(4), rng.random(n).round(4), 1)


def _two_point(rng: Generator, n: int) -> Market:
    """The paper's example: only a mix of two bids is optimal."""
    return Market(np.full(n, 0.5), (rng.random(n) < 0.5).astype(float), 1)


def _lognormal(rng: Generator, n: int) -> Market:
    return Market(_around(rng, n, 1.1, 0.8), _around(rng, n, 2.4, 0.6), 25)


def _round_prices(rng: Generator, n: int) -> Market:
    prices = rng.choice([0.25, 0.8, 1.5, 3.0, 6.0], n, p=[0.1, 0.2, 0.35, 0.25, 0.1])
    return Market(_around(rng, n, 0.8, 0.5), prices, 12)


def _odd_prices(rng: Generator, n: int) -> Market:
    """A few rivals with fixed bids, and a tie goes to them."""
    prices = rng.choice([0.437, 1.283, 1.91, 4.47], n, p=[0.2, 0.3, 0.3, 0.2])
    return Market(_around(rng, n, 0.8, 0.6), prices, 10, ties_win=False)


def _two_crowds(rng: Generator, n: int) -> Market:
    median = np.where(rng.random(n) < 0.35, 0.5, 3.2)
    return Market(_around(rng, n, 1.0, 0.55), _around(rng, n, median, 0.2), 8)


def _floors(rng: Generator, n: int) -> Market:
    level = rng.integers(0, 4, n)
    floor = np.array([0, 0.6, 1.5, 3.0])[level]
    return Market(_around(rng, n, 1.1, 0.7), _around(rng, n, 1.4, 0.6), 20, floor, group=level)


def _sites(rng: Generator, n: int) -> Market:
    """Thirty sites of very unequal size, each with its own price level."""
    size = 1 / np.arange(1, 31)
    site = rng.choice(30, n, p=size / size.sum())
    prices = _around(rng, n, _around(rng, 30, 2.0, 0.7)[site], 0.35)
    names = [f"site-{number + 1}" for number in range(30)]
    return Market(_around(rng, n, 1.0, 0.7), prices, 30, segment=site, segment_names=names, group=site)


def _site_prices(rng: Generator, n: int) -> Market:
    """Five sites, each with three fixed prices of its own."""
    site, names = rng.integers(0, 5, n), [f"site-{number + 1}" for number in range(5)]
    prices = _around(rng, 15, 1.6, 0.7, decimals=2).reshape(5, 3)[site, rng.integers(0, 3, n)]
    return Market(_around(rng, n, 0.9, 0.6), prices, 20, segment=site, segment_names=names, group=site)


def _moving(rng: Generator, n: int) -> Market:
    """Prices jump by half, then fall to less than they were."""
    era = np.arange(n) * 3 // n
    prices = _around(rng, n, np.array([1.6, 2.4, 1.2])[era], 0.45)
    return Market(_around(rng, n, 0.9, 0.7), prices, 20, group=era)


def _shared_value(rng: Generator, n: int) -> Market:
    """Rivals bid more for what is worth more."""
    level = rng.binomial(40, 0.5, n)
    value = np.exp((level - 20) * 0.22).round(4)
    return Market(value, _around(rng, n, 1.6 * value**0.7, 0.35), 20, group=level)


def _same_value(rng: Generator, n: int) -> Market:
    """Rivals value an impression as we do, and bid close to that."""
    level = rng.binomial(400, 0.5, n)
    value = np.exp((level - 200) * 0.07).round(4)
    return Market(value, _around(rng, n, 0.9 * value, 0.1), 20, group=level)


def _popular(rng: Generator, n: int, labels: int, skew: float) -> IndexArray:
    size = np.arange(2.0, labels + 2) ** -skew
    return rng.choice(labels, n, p=size / size.sum())


def _long_tail(rng: Generator, n: int) -> Market:
    """An exchange. Each feature but the user moves the price, and so do two pairs of them."""
    counts = {"publisher": 4_000, "format": 5, "region": 20, "device": 4, "user": 200_000}
    drawn = {name: _popular(rng, n, count, 0.3 if name == "user" else 1.15) for name, count in counts.items()}
    publisher, form, region, device, _ = drawn.values()
    publishers, formats, regions, devices, _ = counts.values()
    usual = _around(rng, publishers, 1.5, 0.55)
    median = usual[publisher] * _around(rng, formats, 1, 0.4)[form] * _around(rng, regions, 1, 0.4)[region]
    median *= _around(rng, devices, 1, 0.15)[device]
    median *= _around(rng, formats * devices, 1, 0.2)[form * devices + device]
    median *= _around(rng, publishers * devices, 1, 0.12)[publisher * devices + device]
    median *= 1.5 / np.median(median)
    floor = (usual * rng.choice([0, 0.25, 0.5], publishers, p=[0.5, 0.3, 0.2])).round(2)
    fixed_bid = np.ceil(4 * usual * _around(rng, publishers, 0.8, 0.3)) / 4
    fixed_chance = rng.choice([0, 0.3, 0.6], publishers, p=[0.75, 0.15, 0.1])
    sharpness = rng.uniform(3, 6, publishers)[publisher]
    rivals = Rivals(median, sharpness, fixed_bid[publisher], fixed_chance[publisher])
    crowd = (median * np.exp(rng.logistic(0, 1 / sharpness))).round(4)
    prices = np.maximum(crowd, rivals.fixed_bid * (rng.random(n) < rivals.fixed_chance))
    features = {
        name: Feature(places, [f"{name}-{number + 1}" for number in range(counts[name])])
        for name, places in drawn.items()
    }
    value = _around(rng, n, 0.45 * median**0.3, 0.7)
    return Market(value, prices, 30, floor[publisher], features=features, rivals=rivals)


MARKETS: dict[str, Callable[[Generator, int], Market]] = {
    "uniform": _uniform,
    "two-point": _two_point,
    "lognormal": _lognormal,
    "round-prices": _round_prices,
    "odd-prices": _odd_prices,
    "two-crowds": _two_crowds,
    "floors": _floors,
    "sites": _sites,
    "site-prices": _site_prices,
    "moving": _moving,
    "shared-value": _shared_value,
    "same-value": _same_value,
    "long-tail": _long_tail,
}


def market(name: str, auctions: int, seed: int, target_roi: float = 1.0) -> Market:
    if name not in MARKETS:
        raise UsageError(f"--market: choose one of {', '.join(MARKETS)}")
    made = MARKETS[name](np.random.default_rng(seed), auctions)
    group = np.zeros(auctions, np.intp) if made.group is None else made.group
    return replace(made, value=made.value * target_roi, max_bid=float(made.max_bid), group=group)
