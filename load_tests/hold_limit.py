"""The most that a bidder who knew the true prices could win under the guard, when no loss is reported."""

import itertools

import numpy as np

from autobid.backtest import synthetic

MULTIPLIERS, HOLD_PRICES = np.geomspace(0.1, 8, 60), [0, *np.geomspace(0.004, 1, 12)]
PERIODS_A_TIMEOUT, SAMPLE = 4, 8_000


def true_curves(market):
    """Return bids and their chances, for each of the market's first auctions."""
    median, sharpness, fixed_bid, fixed_chance = (column[:SAMPLE, None] for column in market.rivals)
    bids = np.hstack([fixed_bid, median * np.exp(np.linspace(-8, 5, 80) / sharpness)])
    bids = np.maximum(bids, market.floor[:SAMPLE, None])
    odds = (bids / median) ** sharpness
    chance = odds / (1 + odds) * (1 - fixed_chance * (bids < fixed_bid))
    return np.pad(bids, ((0, 0), (1, 0))), np.pad(chance, ((0, 0), (1, 0)))


def outcomes(bids, chance, fair, has_budget):
    """Return an auction's mean value, use of the constraint and hold, at each multiplier and hold price."""
    fair, rows = fair[:, None], np.arange(len(fair))
    value, cost = fair * chance, bids * chance
    used = cost if has_budget else cost - value
    held = (bids if has_budget else np.maximum(bids - fair, 0)) * (1 - chance)
    table = []
    for multiplier, price in itertools.product(MULTIPLIERS, HOLD_PRICES):
        best = (multiplier * value - cost - price * held).argmax(1)
        table.append([figure[rows, best].mean() for figure in (value, used, held)])
    return np.array(table).T


def dual_bound(value, used, held, room, timeouts):
    """Return the most value for an auction, if use and holds stay within `room` at each period's end."""
    periods = timeouts * PERIODS_A_TIMEOUT
    duals, bound = np.full(periods, 0.01), np.inf
    later = np.triu(np.ones((periods, periods)))
    within_timeout = later - np.triu(later, PERIODS_A_TIMEOUT)
    duals[-1] = 1
    for step in range(3_000):
        gains = value - np.outer(later @ duals, used) - np.outer(within_timeout @ duals, held)
        best = gains.argmax(1)
        bound = min(bound, gains.max(1).mean() + room * duals.sum())
        excess = (used[best] @ later + held[best] @ within_timeout) / periods - room
        duals *= np.exp(np.clip(excess / (room or value.mean()), -0.1, 0.1) * 3 / (1 + step / 300))
    return bound


def limit(bids, chance, fair, budget_an_auction=None, timeouts=30):
    """Return it as a share of the optimum. The flight lasts for so many `timeouts`."""
    value, used, held = outcomes(bids, chance, fair, budget_an_auction is not None)
    with_holds, without = (
        dual_bound(value, used, holds, budget_an_auction or 0, timeouts) for holds in (held, 0 * held)
    )
    return with_holds / without


def table(target):
    market = synthetic.market("long-tail", SAMPLE, 1, target)
    curves, fair = true_curves(market), market.value / target
    yield ["long-tail, silent losses", "the limit"]
    for name, budget in ("no budget", None), ("a budget of 0.01 an auction", 0.01):
        yield [name, f"{100 * limit(*curves, fair, budget):.1f}"]
