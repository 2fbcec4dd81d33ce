import math
import random
from collections import Counter
from datetime import date

import pytest
from redis import Redis

from autobid.schema.errors import InvalidRequest
from autobid.store.layout import campaign_key
from tests.support.campaigns import fixed_price
from tests.support.statements import adjust, breakdown, wins

DAY = 86_400


def buy(campaign, labels, prefix="", prices=None, names=("site",)):
    for start in range(0, len(labels), 500):
        rows = range(start, min(start + 500, len(labels)))
        campaign.ask_many(
            [
                {"auction_id": f"{prefix}{row}", "value": 2, "features": dict.fromkeys(names, labels[row])}
                for row in rows
            ]
        )
        reports = [
            {"auction_id": f"{prefix}{row}", "won": True, "price": prices and prices[row]} for row in rows
        ]
        campaign.report_many(reports + reports[:50])


def wins_by_label(campaign, *days):
    found = breakdown(campaign, "site", *days)
    return {row.label: row.wins for row in found.items}, found.other.wins


@pytest.fixture
def campaign(world):
    return world.campaign(**fixed_price(report_by=["site"]))


def test_rows_add_up_and_none_misses_more_than_it_says(world, campaign):
    rng, paid = random.Random(1), Counter()
    for day in range(3):
        labels = [f"site-{int(rng.paretovariate(0.25)) + 50 * day}" for _ in range(4_000)]
        prices = [round(rng.uniform(0.2, 1), 2) for _ in labels]
        buy(campaign, labels, f"{day}-", prices)
        adjust(campaign, f"refund-{day}", -3.5, value=-1)
        for label, price in zip(labels, prices, strict=True):
            paid[label] += price
        world.now += DAY
    found, state = breakdown(campaign, "site"), campaign.state
    sums = [
        math.fsum(getattr(row, name) for row in [*found.items, found.other])
        for name in ("wins", "spend", "value")
    ]
    assert sums == pytest.approx([state.wins, state.spend_unadjusted, state.value_unadjusted], rel=1e-14)
    assert {label for label, _ in paid.most_common(50)} <= {row.label for row in found.items}
    assert all(-1e-9 <= paid[row.label] - row.spend <= row.missed_spend + 1e-9 for row in found.items)
    assert found.other.wins > 0


def test_a_large_label_that_comes_late_gets_a_row(campaign):
    buy(campaign, [*map(str, range(2_000)), *("late" if n % 2 else f"x{n}" for n in range(2_000))])
    first = breakdown(campaign, "site").items[0]
    assert (first.label, first.wins, 0 < first.missed_spend < 30) == ("late", 1_000, True)


def test_a_late_win_goes_to_the_day_and_the_labels_of_its_bid(world, campaign):
    world.set_time("2030-06-01T23:59:00Z")
    campaign.ask("late", features={"site": 14, "size": "big"})
    campaign.feedback("late", False)
    campaign.change(report_by=["size"])
    world.now += 300
    campaign.ask("unreported", features={"site": "b"})
    assert [campaign.feedback(name, True) for name in ("late", "unreported")] == ["late", "settled"]
    assert wins_by_label(campaign, date(2030, 6, 1), date(2030, 6, 2)) == ({"14": 1}, 0)
    assert wins_by_label(campaign) == ({"14": 1}, 1)
    assert [win.features for win in wins(campaign).items] == [{"site": "14"}, {}]
    assert [(row.label, row.missed_spend) for row in breakdown(campaign, "size").items] == [(None, 0)]
    with pytest.raises(InvalidRequest, match="by: 'country' is not in the campaign's report_by"):
        breakdown(campaign, "country")


def test_any_text_is_a_label(campaign):
    labels = ["", "other", "null", '"\\\0', "é" * 128, "=1+1", None]
    buy(campaign, labels)
    assert wins_by_label(campaign) == (dict.fromkeys(labels, 1), 0)


def test_long_labels_on_every_day_stay_under_five_megabytes(world):
    names = list("abcdefg")
    campaign = world.campaign(**fixed_price(report_by=names, win_log_length=0, retention_s=1))
    for day in range(38):
        world.now += DAY
        buy(campaign, [f"{n}-{'é' * 200}" for n in range(220)], f"{day}-", names=names)
    stored = Redis.from_url(world.url, protocol=2).hgetall(campaign_key(campaign.id))
    sizes = [len(content) for field, content in stored.items() if field.startswith(b"labels:")]
    assert (len(sizes), max(sizes) < 3_060, sum(sizes) < 4.7e6) == (36 * (1 + 7 * 6), True, True)
    found = breakdown(campaign, "a")
    assert found.other.wins + sum(row.wins for row in found.items) == 36 * 220
    assert breakdown(campaign, "a", date(2030, 1, 1)).other.wins == found.other.wins + 2 * 220


def test_a_conversion_is_credited_to_its_wins_labels_after_the_auction_is_forgotten(world):
    campaign = world.campaign(**fixed_price(report_by=["site"], conversions={"window_s": 7 * DAY}))
    buy(campaign, ["a", "a", "b"])
    world.now += 3 * DAY
    assert campaign.state.pending == 0
    orders = [
        {"campaign_id": campaign.id, "conversion_id": order, "value": 5, "auction_id": auction}
        for order, auction in (("x", "0"), ("y", "never"), ("x", "2"))
    ]
    receipts = world.run(world.engine.convert(orders))
    assert [(one["status"], one["credited"]) for one in receipts] == [
        ("counted", True),
        ("counted", False),
        ("duplicate", True),
    ]
    rows = breakdown(campaign, "site").items
    assert [(row.label, row.conversions, row.real_roi) for row in rows] == [("a", 1, 2.5), ("b", 0, 0)]
