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
