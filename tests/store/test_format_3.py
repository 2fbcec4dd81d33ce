"""The fixture was exported by the release that first wrote format 3. Never make it anew.

It has a portfolio, `web`, of two campaigns that met 400 auctions over two days, and report by `size`.
`shoes` runs at weekends and won `a399`. `hats` allows a user two wins, which `ann` has had. It has
an open bid for `bob`, and one on an exchange.
"""

from pathlib import Path

import pytest

from autobid.openrtb.notices import take_notice
from tests.support.campaigns import Campaign, imported
from tests.support.statements import assert_rows_add_up, breakdown, wins

FORMAT_3 = Path(__file__).with_name("format-3.jsonl.gz")
BILLING_TOKEN = "hats~7fa434acc1cef6b981f7cace~billing~1~8f862e12d9b74ca1fb8dc75e44ac6d92"
BOOKS = {"shoes": (206, 497.47, 889.0, 0.0), "hats": (194, 470.64, 856.3, 15.2)}


@pytest.fixture
def web(tmp_path):
    with imported(FORMAT_3, tmp_path) as world:
        world.set_time("2030-06-02T12:00:01Z")
        yield {name: Campaign(world, world.engine, name) for name in BOOKS}


def by_size(campaign, figure):
    return {row.label: getattr(row, figure) for row in breakdown(campaign, "size").items}


def test_the_books_the_labels_and_the_schedule_are_whole(web):
    for name, campaign in web.items():
        state = campaign.state
        assert (state.wins, state.spend, state.value, state.reserved) == BOOKS[name]
        assert len(wins(campaign).items) == state.wins
        assert_rows_add_up(campaign)
    shoes = web["shoes"]
    assert by_size(shoes, "spend") == {"large": 351.61, "small": 147.36}

    order = {"campaign_id": "shoes", "conversion_id": "order-2", "auction_id": "a399", "value": 7.0}
    shoes.world.run(shoes.engine.convert([order]))
    assert by_size(shoes, "converted_value") == {"large": 0, "small": 7}
    shoes.world.set_time("2030-06-03T08:00:00Z")
    assert shoes.ask("on-monday")["reason"] == "not_running"


def test_users_keep_their_places_and_open_bids_their_labels(web):
    hats = web["hats"]
    reasons = [hats.ask(str(n), 9, user=user)["reason"] for n, user in enumerate(["ann", "bob", "bob"])]
    assert reasons == ["frequency_cap", None, "frequency_cap"]
    assert hats.feedback("open", True) == "settled"
    hats.world.run(take_notice(hats.engine, "billing", {"token": BILLING_TOKEN}))
    assert by_size(hats, "wins") == {"large": 98, "small": 97, "300x250": 1}


def test_what_was_learned_is_whole(web):
    new = web["hats"].world.campaign(target_roi=1, max_bid=12, portfolio="web", goal="surplus")
    bids = [new.bid(size, value=9, features={"size": size}) for size in ("small", "large")]
    assert bids == pytest.approx([1, 3], rel=0.15)
