"""A busy worker spends less on learning, and keeps every cap."""

import numpy as np

from autobid.backtest import synthetic
from autobid.engine.cache.load import HIGH
from autobid.engine.learning import allowance
from autobid.prices.window import SlidingWindow
from autobid.store.layout import campaign_key
from autobid.store.models import packing
from autobid.store.models.fits import Fits


def set_open_requests(world, count):
    world.engine.load.open_requests = count


def test_an_old_model_only_stores_observations_until_there_is_time_to_fit_them(world, monkeypatch):
    monkeypatch.setattr(allowance, "OLD", 1_000)
    monkeypatch.setattr(allowance, "BUSY_SHARE", 1e-9)
    campaign, market = world.campaign(target_roi=1, max_bid=12), synthetic.market("round-prices", 3_000, 1)
    fits = Fits(
        world.engine._store, campaign_key(campaign.id), world.run(world.engine.version(campaign.id)).secret
    )

    def play(name, rounds):
        for number in range(rounds):
            campaign.play(market, prefix=f"{name}-{number}-")
        campaign.curve()
        stored = world.run(fits.snapshot(with_lease=False))
        return stored.model, SlidingWindow.among(packing.unpack(b"".join(stored.pages))).written

    play("young", 1)
    set_open_requests(world, HIGH)
    (model, rows), (busy_model, busy_rows) = play("first", 2), play("second", 4)
    assert (busy_model, busy_rows > rows + 4_000) == (model, True)
    set_open_requests(world, 0)
    assert play("calm", 2)[0] != model


def test_stale_standings_break_no_target_and_no_budget(world):
    market = synthetic.market("lognormal", 3_000, 1)
    world.run(world.engine.admin.create_portfolio("busy"))
    members = [
        world.campaign(target_roi=1, max_bid=25, budget=budget, horizon=3_000, portfolio="busy")
        for budget in (30, 100, None)
    ]
    set_open_requests(world, HIGH)
    values = market.value[:, None] * np.random.default_rng(1).lognormal(0, 0.3, (len(market), 3))
    for start in range(0, len(market), 20):
        rows = range(start, start + 20)
        choices = [
            {
                "candidates": [
                    {"campaign_id": one.id, "value": value}
                    for one, value in zip(members, values[row].tolist(), strict=True)
                ]
            }
            for row in rows
        ]
        reports = [
            {"campaign_id": one["campaign_id"], "auction_id": one["auction_id"], "won": one["bid"] >= price}
            | {"competing_bid": price}
            for one, price in zip(
                world.run(world.engine.choose(choices)), market.price[rows].tolist(), strict=True
            )
            if one["campaign_id"]
        ]
        world.run(world.engine.feedback(reports))
    small, middle, large = states = [one.state for one in members]
    assert min(state.roi_slack for state in states) >= 0
    assert (15 < small.spend <= 30, 50 < middle.spend <= 100, large.wins > 100) == (True, True, True)
