"""What a bounded choice costs: 1,000 campaigns with budgets, on a shortlist and with all of them scored.

Rewrites the table in docs/measurements.md.
"""

import asyncio
import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from unittest import mock

import click
import msgspec
import numpy as np

from autobid.backtest.replay import scratch_engine
from autobid.openrtb import matching
from autobid.openrtb.bidder import Address, Bidder
from autobid.openrtb.request import BidRequest
from autobid.schema.campaign import CampaignConfig
from autobid.schema.opportunity import Ending, Outcome
from load_tests.figures import publish
from load_tests.traffic import MARKET, bid_request, example

AT_ONCE, RATE = 25, 2_000  # requests, and so many a second
USUAL_PRICE = float(np.median(MARKET.price)) / 1000
AD = {"format": "banner", "adm": "<a>Shop</a>"}
SIZES = (300, 250), (728, 90), (320, 50)


def campaign(rng, auctions, campaigns):
    """Values differ by campaign and by label. Together the budgets can buy about a third of the market."""
    labels = {
        "country": ["USA", "DEU", "GBR", "BRA", "JPN"],
        "device_type": ["1", "2", "3", "4"],
        "publisher": [f"publisher-{number}" for number in range(30)],
    }
    openrtb = {
        "default_value": float(USUAL_PRICE * rng.lognormal(0.5, 0.4)),
        "value_factors": {
            name: {label: float(rng.lognormal(0, 0.3)) for label in some} for name, some in labels.items()
        },
        "creatives": [AD | {"id": str(w), "w": w, "h": h} for w, h in SIZES],
    }
    budget = float(USUAL_PRICE * auctions / campaigns * rng.lognormal(-1.7, 0.7))
    settings = {"target_roi": 1, "max_bid": 20 * USUAL_PRICE, "budget": budget, "horizon": auctions}
    return CampaignConfig(**settings, portfolio="web", openrtb=openrtb)


async def play(campaigns, auctions, seed):
    """Return the value won, the share of the budgets that was spent, and the share of campaigns that won."""
    now, rng = [1.9e9], np.random.default_rng(seed)
    async with scratch_engine(lambda: now[0]) as engine:
        await engine.admin.create_portfolio("web")
        configs = {f"c{number}": campaign(rng, auctions, campaigns) for number in range(campaigns)}
        for name, config in configs.items():
            await engine.admin.create(name, config)
        for start in range(90_000, 100_000, 1_000):
            await engine.admin.warm_start_portfolio("web", list(map(example, range(start, start + 1_000))))
        bidder = Bidder(engine)

        async def auction(row):
            request = msgspec.convert(bid_request(row) | {"tmax": 0, "bcat": []}, BidRequest)
            bids = await bidder.bids(Address("web", is_portfolio=True), request, None, 0)
            price = float(MARKET.price[row]) / 1000
            for bid in bids.made:
                ending = Ending.WON if bid.amount >= price else Ending.LOST
                await engine.settle([Outcome(bid.offer.campaign.id, bid.auction_id, ending, None, price)])

        for start in range(0, auctions, AT_ONCE):
            now[0] += AT_ONCE / RATE
            await asyncio.gather(*map(auction, range(start, start + AT_ONCE)))
        await bidder.aclose()
        states = [state async for page in engine.views.all_states() for state in page]
    spent = sum(state.spend for state in states) / sum(config.budget for config in configs.values())
    return sum(state.value for state in states), spent, np.mean([state.wins > 0 for state in states])


def run(campaigns, auctions, seed, most_scored):
    with mock.patch.object(matching, "MOST_SCORED", most_scored):
        return asyncio.run(play(campaigns, auctions, seed))


@click.command(help=__doc__)
@click.option("--campaigns", type=click.IntRange(30, 5_000), default=1_000)
@click.option("--auctions", type=click.IntRange(1_000, 80_000), default=20_000)
@click.option("--seed", type=int, default=1)
def main(campaigns, auctions, seed):
    with ProcessPoolExecutor(2) as pool:
        runs = list(
            pool.map(partial(run, campaigns, auctions, seed), [math.inf, *[matching.MOST_SCORED] * 2])
        )
    rows = [
        [name, f"{value / runs[0][0]:.1%}", f"{spent:.1%}", f"{winners:.1%}"]
        for name, (value, spent, winners) in zip(
            ["all", *(f"a shortlist, run {run}" for run in (1, 2))], runs, strict=True
        )
    ]
    publish("shortlist", [["scored", "value", "budgets spent", "campaigns that won"], *rows])


if __name__ == "__main__":
    main()
