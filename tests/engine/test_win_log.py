import pytest

from autobid.store.layout import campaign_key, wins_key
from tests.support.campaigns import fixed_price
from tests.support.statements import win, wins


def test_a_cursor_goes_on_where_it_stopped_and_a_repeat_is_logged_once(world):
    campaign = world.campaign(**fixed_price())
    assert (wins(campaign).items, wins(campaign).cursor) == ([], "0-0")
    win(campaign, "a", "é\n\0", "c", "a")
    first = wins(campaign, limit=2)
    rest = wins(campaign, first.cursor)
    assert [one.auction_id for one in first.items + rest.items] == ["a", "é\n\0", "c"]
    assert wins(campaign, rest.cursor).model_dump() == {"items": [], "cursor": rest.cursor, "missed": 0}


def test_a_reader_that_fell_behind_is_told_how_many_it_missed(world):
    campaign = world.campaign(**fixed_price(win_log_length=10))
    win(campaign, "0")
    cursor = wins(campaign).cursor
    win(campaign, *map(str, range(1, 400)))
    page = wins(campaign, cursor)
    assert 10 <= len(page.items) <= 110
    assert [int(one.auction_id) for one in page.items] == list(range(1 + page.missed, 400))
    campaign.change(win_log_length=3)
    assert (wins(campaign).missed, wins(campaign, page.cursor).missed) == (397, 0)


def test_wins_while_the_log_is_off_are_missed_once(world, server):
    campaign = world.campaign(**fixed_price())
    win(campaign, "read")
    cursor = wins(campaign).cursor
    campaign.change(win_log_length=0)
    win(campaign, "b", "c")
    off = wins(campaign, cursor)
    assert (off.items, off.missed, wins(campaign, off.cursor).missed) == ([], 2, 0)
    assert not server.client.xlen(wins_key(campaign_key(campaign.id)))
    campaign.change(win_log_length=5)
    win(campaign, "d")
    pages = wins(campaign, cursor), wins(campaign, off.cursor)
    assert [(page.items[0].auction_id, page.missed) for page in pages] == [("d", 2), ("d", 0)]


def test_deleting_leaves_no_key_and_a_cursor_goes_on_in_a_campaign_made_anew(world, server):
    campaign = world.campaign(**fixed_price())
    win(campaign, "a", "b", "c")
    cursor = wins(campaign).cursor
    world.run(world.engine.admin.delete(campaign.id))
    assert server.client.keys(f"*{campaign.id}*") == []
    world.now += 1
    win(world.campaign(campaign.id, **fixed_price()), "new")
    page = wins(campaign, cursor)
    assert ([one.auction_id for one in page.items], page.missed) == (["new"], 0)


@pytest.mark.parametrize("max_bid", [1e-9, 0.02, 7, 1e6])
def test_logged_prices_are_the_bids_also_after_max_bid_grew(world, max_bid):
    campaign, bids = world.campaign(target_roi=3, max_bid=max_bid), []
    for growth in 1, 1e3, 1e6:
        campaign.change(max_bid=float(f"{max_bid * growth:g}"))
        values = [max_bid * growth * share for share in (1 / 7, 1, 2.9, 1_234.5)]
        bids += [campaign.bid(f"{len(bids) + i}", value) for i, value in enumerate(values)]
    campaign.report_many([{"auction_id": f"{i}", "won": True} for i in range(len(bids))])
    logged = wins(campaign).items
    assert [one.price for one in logged] == bids
    assert sum(one.value for one in logged) == pytest.approx(campaign.state.value, rel=1e-14)


def test_the_stream_is_plain_text_and_spoiling_it_does_not_stop_the_books(world, server):
    campaign = world.campaign(**fixed_price())
    key, now = wins_key(campaign_key(campaign.id)), b"%d" % (world.now * 1000)
    campaign.bid("a", value=123.4), campaign.feedback("a", True, price=0.3)
    fields = {b"auction_id": b"a", b"time": now, b"price": b"0.3", b"value": b"123.4", b"late": b"0"}
    assert server.client.xrange(key) == [(now + b"-1", fields)]
    server.client.set(key, "spoiled")
    win(campaign, "b")
    assert campaign.state.wins == 2
    world.run(world.engine.admin.delete(campaign.id))
