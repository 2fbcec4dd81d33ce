from datetime import UTC, datetime

import pytest

from autobid.auction_log import LogError


def times(log):
    return [f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S}" for time in log.market.time]


@pytest.mark.parametrize(
    "text",
    [
        "2030-03-04T06:07:08+01:00",
        "2030-03-04 05:07:08 UTC",
        "2030-03-03 21:07:08.000 -0800",
        "04.03.2030 05:07:08",
        "2030/3/4 5:07:08 AM",
        "1898831228",
        "1898831228000",
        "20300304050708000",
        "47546.21328703704",
    ],
)
def test_times_in_their_usual_spellings(read, text):
    assert times(read(f"value,price,time\n1,2,{text}\n")) == ["2030-03-04 05:07:08"]


@pytest.mark.parametrize(
    ("text", "clock"), [("20300304", "00:00"), ("2030030405", "05:00"), ("203003040507", "05:07")]
)
def test_a_date_in_digits_is_not_unix_time(read, text, clock):
    assert times(read(f"value,price,time\n1,2,{text}\n")) == [f"2030-03-04 {clock}:00"]


@pytest.mark.parametrize("text", ["300304000031", "3003040000", "17"])
def test_other_digits_are_not_guessed(read, text):
    log = read(f"value,price,time\n1,2,{text}\n")
    assert log.market.time is None and "--time-format" in log.notes[0]


def test_a_date_and_a_time_of_day_in_two_columns(read):
    assert times(read("date,time,value,price\n2030-03-04,5:07 PM,1,2\n")) == ["2030-03-04 17:07:00"]
    assert read("date,time,value,price\n2030-03-04,1898831228,1,2\n").unused == ["date"]


def test_an_ambiguous_date_is_never_guessed(read):
    content = "value,price,date\n1,2,03/04/2030\n2,2,02/05/2030\n"
    assert "Times were not used" in read(content).notes[0]
    with pytest.raises(LogError, match=r"line 2, column 3.*--time-format"):
        read(content, needs_time=True)
    assert read(content, time_format="%m/%d/%Y").market.value.tolist() == [2, 1]


@pytest.mark.parametrize(("later", "first"), [("04/24/2030", "2030-03-04"), ("24/04/2030", "2030-04-03")])
def test_a_day_over_twelve_settles_the_dates_before_it(read, later, first):
    log = read(f"value,price,date\n1,2,03/04/2030\n2,2,{later}\n")
    assert times(log) == [f"{first} 00:00:00", "2030-04-24 00:00:00"]


def test_dates_in_both_orders_are_not_used(read):
    assert read("value,price,date\n1,2,04/24/2030\n2,2,25/04/2030\n").market.time is None


def test_a_wrong_format_is_shown(read):
    with pytest.raises(LogError, match="does not fit --time-format '%d/%m'"):
        read("value,price,date\n1,2,2030-03-04\n", time_format="%d/%m")


@pytest.mark.parametrize(
    "text",
    [
        "12/20/{yy} 10:00",
        "8/12/{yy} 10:00\n2,2,20/12/{yy} 10:00",
        "20 Dec {yyyy} 10:00:00",
        "20-DEC-{yy} 10:00",
        '"December 20th, {yyyy} at 10:00 am"',
        '"Fri, 20 Dec {yyyy} 10:00:00 GMT"',
        "Fri Dec 20 {yyyy} 11:00:00 GMT+0100 (Central European Standard Time)",
    ],
)
def test_short_years_and_names_of_months(read, text):
    year = datetime.now().year
    content = "value,price,time\n1,2," + text.format(yy=year % 100, yyyy=year)
    assert times(read(content, needs_time=True))[-1] == f"{year}-12-20 10:00:00"


@pytest.mark.parametrize(
    ("text", "time_format"),
    [("03/04/{yy}", "%m/%d/%y"), ("{yy}/03/04", "%y/%m/%d"), ("{yy}-Mar-04", "%y-%b-%d")],
)
def test_a_short_year_is_not_guessed_either(read, text, time_format):
    year = min(datetime.now().year, 2031)  # a later one is no day of a month
    content = "value,price,time\n1,2," + text.format(yy=year % 100)
    with pytest.raises(LogError, match=r"line 2, column 3.*--time-format"):
        read(content, needs_time=True)
    assert times(read(content, time_format=time_format)) == [f"{year}-03-04 00:00:00"]


@pytest.mark.parametrize(
    ("wrong", "fault"),
    [
        ("dd/MM/yyyy hh:mm a", "codes of strptime"),
        ("%d/%M/%Y", "%m is the month"),
        ("%d/%m/%Y %H:%M %p", "%I"),
    ],
)
def test_a_format_that_would_misread_is_refused(read, wrong, fault):
    content = "value,price,time\n1,2,04/03/2030 5:07 PM\n"
    with pytest.raises(LogError, match=fault):
        read(content, time_format=wrong)
    assert times(read(content, time_format="%d/%m/%Y %I:%M %p")) == ["2030-03-04 17:07:00"]


@pytest.mark.parametrize(
    ("name", "zone", "time_format"), [("Time (UTC)", "", None), ("time", " UTC", "%Y-%m-%d %H:%M %Z")]
)
def test_utc_in_the_file_comes_before_the_given_zone(read, name, zone, time_format):
    content = f"value,price,{name}\n1,2,2030-03-04 05:07{zone}\n"
    assert times(read(content, timezone="Asia/Tokyo", time_format=time_format)) == ["2030-03-04 05:07:00"]


def test_a_format_with_no_time_column_gets_a_note(read):
    content = "value,price,when\n1,2,2030\n"
    assert "--time-column" in read(content, time_format="%Y").notes[0]
    assert read(content, time_format="%Y", columns={"time": "when"}).notes == []
