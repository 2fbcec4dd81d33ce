"""The fixture was exported by the release that first wrote format 2. Never make it anew.

It has a portfolio, `web`, of two campaigns that met 400 auctions over two days. `shoes` has conversions and
a refund. Then `hats` was chosen for the auction `open`, and bid on an exchange's `abc`.
"""

from pathlib import Path

import pytest

from autobid.openrtb.notices import take_notice
from autobid.schema.statement import Adjustment
from tests.support.campaigns import Campaign, imported
from tests.support.statements import assert_rows_add_up, by_start, wins

FORMAT_2 = Path(__file__).with_name("format-2.jsonl.gz")
BILLING_TOKEN = "hats~abc~billing~1~422b7925aaaeb535ffd4cec548c47dfc"
BOOKS = {
    "shoes": (158, 337.14, 390.37255, 0.0),
    "hats": (223, 479.81, 552.22, 24.0),
}  # wins, spend, value, reserved
OPEN_BID = 12.0


@pytest.fixture
def web(tmp_path):
    with imported(FORMAT_2, tmp_path) as world:
        world.set_time("2030-06-02T12:00:01Z")
        yield {name: Campaign(world, world.engine, name) for name in BOOKS}


def test_the_books_and_the_statement_are_whole(web):
    for name, campaign in web.items():
        state = campaign.state
        assert (state.wins, state.spend, state.value, state.reserved) == BOOKS[name]
        assert list(by_start(campaign, "wins")) == ["2030-06-01T00:00:00+05:30", "2030-06-02T00:00:00+05:30"]
        assert (len((log := wins(campaign)).items), log.missed) == (state.wins, 0)
        assert_rows_add_up(campaign)


def test_repeats_still_count_once_and_open_bids_still_win(web):
    shoes, hats = web["shoes"], web["hats"]
    run, engine = shoes.world.run, shoes.engine
    (receipt,) = run(engine.convert([{"campaign_id": "shoes", "conversion_id": "order-1", "value": 9.0}]))
    _, is_new = run(engine.statements.adjust("shoes", Adjustment(adjustment_id="credit", spend=-1.5)))
    assert (receipt["status"], is_new, shoes.state.conversions) == ("duplicate", False, 20)
    candidates = [{"campaign_id": "shoes", "value": 99.0}, {"campaign_id": "hats", "value": 9.0}]
    (chosen,) = run(engine.choose([{"auction_id": "open", "candidates": candidates}]))
    assert (chosen["campaign_id"], chosen["bid"], hats.feedback("open", True)) == (
        "hats",
        OPEN_BID,
        "settled",
    )
    run(take_notice(engine, "billing", {"token": BILLING_TOKEN}))
    assert (hats.state.reserved, hats.state.spend) == (0, pytest.approx(BOOKS["hats"][1] + BOOKS["hats"][3]))


def test_what_was_learned_is_whole(web):
    world = web["hats"].world
    new = world.campaign(target_roi=1, max_bid=12, portfolio="web", goal="surplus")
    bids = [new.bid(size, value=9, features={"size": size}) for size in ("small", "large")]
    assert bids == pytest.approx([1, 3], rel=0.15)
