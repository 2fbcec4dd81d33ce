from datetime import datetime

import pytest

from autobid.schedules import Schedule
from autobid.schema.campaign import CampaignConfig
from autobid.schema.errors import InvalidRequest
from autobid.schema.schedule import Daypart
from tests.support.campaigns import fixed_price

OFFICE = [{"days": ["mon", "tue", "wed", "thu", "fri"], "from": "08:00", "to": "16:00"}]


def moment(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("day", "start", "end", "hours"),
    [
        ("2030-03-31", "00:00", "24:00", 23),
        ("2030-10-27", "00:00", "24:00", 25),
        ("2030-03-31", "02:00", "03:00", 0),
        ("2030-10-27", "02:00", "03:00", 2),
        ("2030-03-31", "02:30", "04:00", 1),
        ("2030-06-02", "22:00", "02:00", 4),
    ],
)
def test_it_follows_the_clocks_on_the_wall(day, start, end, hours):
    schedule = Schedule([Daypart(**{"days": ["sun"], "from": start, "to": end})], "Europe/Berlin")
    midnight = moment(f"{day}T00:00:00Z")
    assert schedule.open_seconds(midnight - 86_400, midnight + 2 * 86_400) == hours * 3_600


@pytest.mark.parametrize(
    ("time", "reason", "opens_at"),
    [
        ("2030-06-03T07:59:59+02:00", "not_running", "2030-06-03T08:00:00+02:00"),
        ("2030-06-03T08:00:00+02:00", None, None),
        ("2030-06-07T15:59:59+02:00", None, None),
        ("2030-06-07T16:00:00+02:00", "not_running", "2030-06-10T08:00:00+02:00"),
    ],
)
def test_it_bids_within_its_hours_and_says_when_it_opens_next(world, time, reason, opens_at):
    campaign = world.campaign(**fixed_price(schedule=OFFICE, timezone="Europe/Berlin"))
    campaign.ask("on Saturday")
    world.set_time(time)
    assert campaign.ask("a")["reason"] == reason
    state = campaign.state
    assert state.opens_at == (opens_at and datetime.fromisoformat(opens_at))
    assert (state.binding == "schedule") == bool(reason)


def test_a_choice_goes_to_a_campaign_that_is_open(world):
    world.run(world.engine.admin.create_portfolio("shifts"))
    day, night = (
        world.campaign(target_roi=1, max_bid=5, portfolio="shifts", schedule=[{"from": start, "to": end}])
        for start, end in (("08:00", "20:00"), ("20:00", "08:00"))
    )
    choice = {"candidates": [{"campaign_id": one.id, "value": 1} for one in (day, night)]}
    for time, chosen in ("07:59:59", night), ("08:00:00", day), ("20:00:00", night):
        world.set_time(f"2030-06-01T{time}Z")
        assert world.run(world.engine.choose([choice]))[0]["campaign_id"] == chosen.id


@pytest.mark.parametrize(
    ("schedule", "cause"),
    [
        ([], "use null"),
        ([{"from": "8:00", "to": "16:00"}], "such as 08:30"),
        ([{"from": "08:00", "to": "08:00"}], "use 00:00 to 24:00"),
        ([{"from": "24:00", "to": "08:00"}], "use 00:00"),
        ([{"days": ["Monday"], "from": "08:00", "to": "09:00"}], "mon"),
    ],
)
def test_a_schedule_that_cannot_be_meant_is_refused(schedule, cause):
    with pytest.raises(InvalidRequest, match=f"schedule.*{cause}"):
        CampaignConfig.of(target_roi=1, max_bid=1, schedule=schedule)


@pytest.mark.parametrize("timezone", ["Pacific/Kiritimati", "Pacific/Pago_Pago"])
@pytest.mark.parametrize("field", ["starts_at", "ends_at"])
@pytest.mark.parametrize("time", ["0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z"])
def test_the_first_and_the_last_date_are_dates_like_any_other(world, timezone, field, time):
    world.set_time("2030-06-05T23:00:00Z")
    dates = {"schedule": OFFICE, "timezone": timezone, field: time}
    campaign = world.campaign(target_roi=2, max_bid=5, budget=1e9, daily_budget=1e6, **dates)
    is_running = (field == "starts_at") == time.startswith("0001")
    assert campaign.ask("a")["reason"] == (None if is_running else "not_running")
    assert campaign.state.opens_at is None


def test_a_schedule_that_opens_only_after_the_end_is_what_binds(world):
    world.set_time("2030-06-01T12:00:00Z")
    campaign = world.campaign(**fixed_price(schedule=OFFICE, ends_at="2030-06-03T00:00:00Z"))
    assert (campaign.state.binding, campaign.state.opens_at) == ("schedule", None)
