"""The fixture was exported by the release that first wrote format 1. Never make it anew."""

import json
import threading
from contextlib import suppress
from pathlib import Path

import httpx
import numpy as np
import pytest
from redis import Redis

from autobid.backtest import synthetic
from autobid.openrtb.notices import take_notice
from autobid.store.layout import campaign_key
from autobid.store.models import packing
from tests.support.campaigns import Campaign, imported
from tests.support.processes import Server, Service, autobid, eventually
from tests.support.statements import assert_rows_add_up, by_start, wins

FORMAT_1 = Path(__file__).with_name("format-1.jsonl.gz")
BILLING_TOKEN = "exchange~abc~billing~1~44f28cf06c6cdcb321ed84a2c317d42a"
BOOKS = {
    "adaptive": (189.7442, 201.753, 3.0),
    "known_prices": (251.4, 246.9279, 3.0),
    "staged": (82.55, 112.9748, 1.5),
    "explore_commit": (1870.285714285891, 377.2854, 3.428571428572),
}  # spend, value, the open bid


@pytest.fixture
def stored(tmp_path):
    with imported(FORMAT_1, tmp_path) as world:
        yield lambda name: Campaign(world, world.engine, name)


@pytest.mark.parametrize("policy", BOOKS)
def test_the_books_and_open_bids_are_whole(stored, policy, caplog):
    campaign, (spend, value, open_bid) = stored(policy), BOOKS[policy]
    state = campaign.state
    assert (state.auctions, state.spend, state.value, state.reserved) == (601, spend, value, open_bid)
    assert campaign.bid("open", value=9) == open_bid
    assert [campaign.feedback(auction, True) for auction in ("open", "open")] == ["settled", "duplicate"]
    assert campaign.state.spend == pytest.approx(spend + open_bid)
    campaign.play(synthetic.market("round-prices", 600, seed=2), prefix="more")
    assert (campaign.state.auctions, caplog.records) == (1_201, [])  # no refit failed


@pytest.mark.parametrize("bids_first", [False, True])
def test_its_books_and_the_wins_of_its_open_bids_are_the_opening_row(stored, bids_first):
    campaign = stored("known_prices")
    before = campaign.state.wins
    assert by_start(campaign, "wins") == {None: before}
    if bids_first:
        campaign.bid("new", value=9)
    campaign.feedback("open", True)
    campaign.bid("new", value=9), campaign.feedback("new", True)
    assert by_start(campaign, "wins") == {None: before + 1, "2030-06-01T00:00:00+02:00": 1}
    log = wins(campaign)
    assert (log.items[0].auction_id, log.items[0].price, log.missed) == ("open", 3, before)
    assert_rows_add_up(campaign)


def test_what_was_learned_is_whole(stored):
    market = synthetic.market("round-prices", 100, seed=2)
    assert np.isin(stored("adaptive").play(market, prefix="more"), [0.25, 0.8, 1.5, 3]).mean() > 0.8


def test_the_first_bids_after_the_upgrade_have_a_model_that_does_not_take_reports_to_be_late(stored):
    old = stored("adaptive")
    store = Redis.from_url(old.world.url)
    config = json.loads(store.hget(campaign_key(old.id), "config"))
    store.hset(campaign_key(old.id), "config", json.dumps(config | {"seed": None}))  # so that it never waits
    assert old.bid("first", value=2.9) in (0.8, 1.5, 3)
    assert packing.unpack(store.hget(campaign_key(old.id), "model"))["report_lag"] == 0


def test_it_joins_a_portfolio_with_its_books_and_what_it_learned(stored):
    old, (spend, value, open_bid) = stored("adaptive"), BOOKS["adaptive"]
    old.world.run(old.engine.admin.create_portfolio("all"))
    old.change(portfolio="all")
    assert (old.state.spend, old.state.value, old.bid("open", value=9)) == (spend, value, open_bid)
    assert (old.feedback("open", True), old.state.spend) == ("settled", pytest.approx(spend + open_bid))
    new = old.world.campaign(target_roi=1, max_bid=12, seed=1, portfolio="all")
    bids = new.play(synthetic.market("round-prices", 100, seed=2))
    assert np.isin(bids, [0.25, 0.8, 1.5, 3]).mean() > 0.8


def test_a_notice_that_was_signed_then_still_books(stored):
    campaign = stored("exchange")
    assert (campaign.state.reserved, campaign.state.no_bids["size"]) == (0.004, 1)
    campaign.world.run(take_notice(campaign.engine, "billing", {"token": BILLING_TOKEN, "price": "3"}))
    assert (campaign.state.reserved, campaign.state.spend) == (0, 0.003)


def test_an_old_open_bid_can_be_repeated_time_out_and_be_forgotten(stored):
    campaign = stored("staged")
    campaign.world.now += 1
    assert (campaign.bid("open", value=9), campaign.state.pending) == (1.5, 1)
    campaign.world.now += 31 * 86_400
    assert (campaign.state.pending, campaign.state.reserved, campaign.state.timeouts) == (0, 0, 1)
    assert campaign.report_many([{"auction_id": "open", "won": True}])[0].code == "unknown_auction"


def test_an_upgrade_that_is_killed_halfway_loses_nothing(tmp_path):
    names = [f"copy-{number}" for number in range(1_000)]
    with Server(tmp_path / "store", "--appendonly", "yes", "--appendfsync", "no") as store:
        autobid("import", FORMAT_1, "--redis-url", store.url)
        for name in names:
            store.client.copy(campaign_key("exchange"), campaign_key(name))
            store.client.zadd("autobid:campaigns", {name: 0})

        def formats():
            return {store.client.hget(campaign_key(name), "format") for name in names}

        def list_some():
            with suppress(httpx.TransportError):
                service.http.get("/campaigns?limit=500")

        with Service(tmp_path / "service", "--redis-url", store.url, "--store-timeout", 20) as service:
            assert formats() == {b"1"}
            threading.Thread(target=list_some).start()
            eventually(lambda: store.client.hget(campaign_key(names[0]), "format") == b"3")
            store.kill(), service.kill()
            store.start(), service.start()
            assert formats() == {b"1", b"3"}
            states = service.http.get("/campaigns?after=b&limit=1000").json()["items"]
            assert {(state["auctions"], state["no_bids"]["size"]) for state in states} == {(1, 1)}
            assert formats() == {b"3"}
