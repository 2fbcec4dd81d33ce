from datetime import date, datetime

import pytest

from autobid.openrtb.notices import notice_urls, take_notice
from autobid.schema.errors import InvalidRequest
from autobid.store.layout import campaign_key
from tests.support.campaigns import fixed_price
from tests.support.exchange import BANNER
from tests.support.statements import adjust, assert_rows_add_up, by_start, history, win, wins

HOUR, DAY = 3_600, 86_400
PATIENT = {"retention_s": 30 * DAY, "feedback_timeout_s": 60}


def win_every(campaign, seconds, times):
    for _ in range(times):
        win(campaign, f"at-{campaign.world.now}", price=0.1)
        campaign.world.now += seconds


@pytest.mark.parametrize(
    ("midnight", "hours", "next_midnight"),
    [
        ("2030-03-10T00:00:00-05:00", 23, "2030-03-11T00:00:00-04:00"),
        ("2030-11-03T00:00:00-04:00", 25, "2030-11-04T00:00:00-05:00"),
    ],
)
@pytest.mark.parametrize("own", ["America/New_York", "UTC"])
def test_days_of_23_and_25_hours(world, midnight, hours, next_midnight, own):
    world.set_time(midnight)
    campaign, zone = world.campaign(**fixed_price(timezone=own)), {"timezone": "America/New_York"}
    win_every(campaign, HOUR, 27)
    assert by_start(campaign, "wins", **zone) == {midnight: hours, next_midnight: 27 - hours}
    day = date.fromisoformat(midnight[:10]), date.fromisoformat(next_midnight[:10])
    assert list(by_start(campaign, "wins", "hour", start=day[0], end=day[1], **zone).values()) == [1] * hours
    assert_rows_add_up(campaign)


@pytest.mark.parametrize(("own", "named"), [("Asia/Kolkata", None), ("UTC", "Asia/Kolkata")])
def test_a_zone_with_a_half_hour_offset(world, own, named):
    world.set_time("2030-06-01T18:29:59.999Z")
    campaign = world.campaign(**fixed_price(timezone=own))
    win(campaign, "before")
    world.set_time("2030-06-01T18:30:00Z")
    win(campaign, "after", "too")
    midnight = {"2030-06-02T00:00:00+05:30": 2}
    assert by_start(campaign, "wins", timezone=named) == {"2030-06-01T00:00:00+05:30": 1} | midnight
    assert by_start(campaign, "wins", "hour", timezone=named) == {"2030-06-01T23:00:00+05:30": 1} | midnight
    assert by_start(campaign, "wins", "hour", timezone="UTC") == {"2030-06-01T18:00:00+00:00": 3}


@pytest.mark.parametrize("days", [0, 1, 9])
@pytest.mark.parametrize("bids_since", [False, True])
@pytest.mark.parametrize("billed", [False, True], ids=["feedback", "bill"])
def test_a_win_after_midnight_belongs_to_the_time_of_its_bid(world, days, bids_since, billed):
    world.set_time("2030-06-01T23:59:50Z")
    campaign = world.campaign(**fixed_price(openrtb={"creatives": [BANNER]}, **PATIENT))
    campaign.bid("a")
    world.now += 20 + days * DAY
    if bids_since:
        campaign.bid("b")
    if billed:
        bill = notice_urls("", world.run(world.engine.version(campaign.id)), "a")["burl"]
        world.run(take_notice(world.engine, "billing", {"token": bill.split("token=")[1].split("&")[0]}))
    else:
        campaign.feedback("a", True)
    assert by_start(campaign, "spend")["2030-06-01T00:00:00+00:00"] == 1
    assert by_start(campaign, "spend", "hour")["2030-06-01T23:00:00+00:00"] == 1
    (logged,) = wins(campaign).items
    assert (logged.time.isoformat(), logged.late) == ("2030-06-01T23:59:50+00:00", days > 0)
    assert_rows_add_up(campaign)


def test_a_bid_that_was_held_anew_wins_on_the_day_of_its_repeat(world):
    campaign = world.campaign(**fixed_price(**PATIENT))
    for auction_id, days in ("a", 1), ("a", 7), ("b", 0):
        campaign.bid(auction_id)
        world.now += days * DAY
    assert len(history(campaign)) == 2
    campaign.feedback("a", True)
    assert by_start(campaign, "wins")["2030-06-02T00:00:00+00:00"] == 1


def test_hours_older_than_90_days_are_the_opening_row_and_their_room_is_used_again(world, server):
    campaign = world.campaign(**fixed_price())
    key = campaign_key(campaign.id)

    def quarter_bytes():
        return sum(len(chunk) for _, chunk in server.client.hscan_iter(key, "quarters:*"))

    win_every(campaign, 2 * DAY, 45)
    assert None not in by_start(campaign, "wins", "hour")
    win_every(campaign, 2 * DAY, 2)
    after_one_lap = quarter_bytes()
    win_every(campaign, 2 * DAY, 53)
    hours, days = by_start(campaign, "wins", "hour"), by_start(campaign, "wins")
    assert (next(iter(hours.items())), len(hours), quarter_bytes()) == ((None, 55), 46, after_one_lap)
    assert (None in days, list(days.values())) == (False, [1] * 100)
    first = history(campaign, "hour")[1].start
    assert None in by_start(campaign, "wins", "hour", start=first)
    assert None not in by_start(campaign, "wins", "hour", start=first.replace(minute=1))
    assert_rows_add_up(campaign)


def test_idle_time_takes_no_memory(world, server):
    sizes = []
    for pause in 5 * HOUR, 3_000 * DAY:
        campaign = world.campaign(**fixed_price())
        assert history(campaign) == []
        win_every(campaign, pause, 2)
        assert_rows_add_up(campaign)
        stored = server.client.hgetall(campaign_key(campaign.id))
        sizes.append(
            sum(len(rows) for name, rows in stored.items() if name.startswith((b"quarters:", b"days:")))
        )
    assert sizes[0] == sizes[1] > 0


@pytest.mark.parametrize("jump", [HOUR, -HOUR, 3 * DAY, -3 * DAY, 92 * DAY, 4_000 * DAY, -4_000 * DAY])
def test_a_clock_that_jumps_and_comes_back_loses_no_win(world, jump):
    campaign, cursor, read = world.campaign(**fixed_price(**PATIENT)), None, []
    for step, seconds in enumerate((jump, -jump, HOUR, 0)):
        win(campaign, f"won-{step}")
        page = wins(campaign, cursor)
        cursor, read = page.cursor, read + [(one.auction_id, page.missed) for one in page.items]
        adjust(campaign, f"refund-{step}", -0.1)
        assert_rows_add_up(campaign)
        world.now += seconds
    assert read == [(f"won-{step}", 0) for step in range(4)]
    days = by_start(campaign, "wins")
    assert None not in days and days["2030-06-01T00:00:00+00:00"] >= 3


def test_from_and_to_pick_the_rows_that_overlap(world):
    campaign = world.campaign(**fixed_price())
    win_every(campaign, DAY, 4)

    def days(**bounds):
        return [row.start.day for row in history(campaign, **bounds)]

    noon = datetime.fromisoformat("2030-06-02T12:00:00Z")
    assert days(start=date(2030, 6, 2), end=date(2030, 6, 4)) == [2, 3]
    assert (days(start=noon), days(end=noon), days(start=date(2031, 1, 1))) == ([2, 3, 4], [1, 2], [])
    assert days(start=date.min, end=date.max, timezone="Pacific/Kiritimati") == [1, 2, 3, 4]
    with pytest.raises(InvalidRequest, match="to: must be after from"):
        days(start=noon, end=noon)
