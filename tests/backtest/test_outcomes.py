import numpy as np
import pytest


def prices(log):
    return [None if np.isnan(price) else price for price in log.market.competing_bid]


@pytest.mark.parametrize(
    "content",
    [
        "value,price,won\n3,1,true\n3,,false\n",
        "value,price,won\n3,1,1\n3,0,0\n",
        "value,price,won\n3,1,1\n3,,\n",
        "value,price,won\n3,1,WAHR\n3,0,FALSCH\n",
        "value,price,status\n3,1,Won\n3,0,Lost\n",
        "value,price,bid\n3,1,2\n3,0,2\n",
        "value,price,bid\n3,1,2\n3,,2\n",
    ],
)
def test_a_log_with_prices_only_for_wins_is_called_biased(read, content):
    log = read(content)
    assert prices(log) == [1, None] and "biased" in log.notes[-1]


def test_a_log_of_wins_is_called_biased(read):
    assert "every row here is a win" in read("value,price,bid\n3,1,2\n3,1.5,2\n").notes[0]


def test_a_price_of_zero_may_be_real(read):
    assert prices(read("value,price,bid\n3,5,2\n3,0,2\n")) == [5, 0]
    assert prices(read("value,price,won\n3,5,0\n3,0,1\n")) == [5, 0]
    assert prices(read("value,price,bid\n3,1,2\n3,0,2\n", zero_price="real")) == [1, 0]
    assert "--zero-price unknown" in read("value,price\n3,1\n3,0\n").notes[0]
    assert prices(read("value,price\n3,1\n3,0\n", zero_price="unknown")) == [1, None]


def test_the_price_paid_is_no_competing_bid(read):
    assert "price paid" in read("value,price,bid\n3,2,2\n3,0,1\n").notes[1]


@pytest.mark.parametrize(
    "content", ["value,price,bid\n3,5,1\n3,,2\n", "value,price,bid,won\n3,5,1,0\n3,,2,1\n"]
)
def test_a_win_with_no_price_is_won_at_the_bid_that_won_it(read, content):
    log = read(content)
    (note,) = log.notes
    assert prices(log) == [5, 2] and "missing price of 1 win, so lower bids" in note


def test_wins_that_the_prices_contradict_are_noted(read):
    (note,) = read("value,price,bid,won\n3,1,2,1\n3,1,2,0\n3,5,2,0\n").notes
    assert note.startswith("The log marks 1 win, and your bids win 2 in the replay")
