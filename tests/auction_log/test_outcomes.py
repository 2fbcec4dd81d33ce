import numpy as np
import pandas as pd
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


def auctions():
    rng = np.random.default_rng(1)
    return rng.lognormal(0.4, 0.5, (2, 2_000)).round(4)


def as_csv(**columns):
    return pd.DataFrame({"value": 3} | columns).to_csv(index=False)


@pytest.mark.parametrize("rounding", [np.round, np.floor, np.ceil])
@pytest.mark.parametrize("scale", [1, 0.001, 1.17])
@pytest.mark.parametrize("losses", ["priced", "zero", "marked"])
def test_a_price_paid_in_cents_is_a_win_at_the_bid(read, rounding, scale, losses):
    bid, rival = auctions()
    won = bid >= rival
    price = rounding((100 * np.maximum(bid, rival)).round(6)) / 100 * (won | (losses != "zero"))
    log = read(as_csv(price=price, bid=bid, **{"won": won} if losses == "marked" else {}), price_scale=scale)
    market = log.market
    assert (market.competing_bid == market.own_bid)[won].all()
    assert (rival - bid)[market.wins(market.own_bid)].max() < 0.01
    assert "price is rounded to 0.01" in log.notes[0] and "price paid" in " ".join(log.notes)


def test_a_bid_in_cents_still_wins_the_price_that_was_paid(read):
    bid, rival = auctions()
    market = read(as_csv(price=np.maximum(bid, rival), bid=bid.round(2))).market
    assert market.wins(market.own_bid)[bid >= rival].all()


def test_rivals_bids_in_cents_are_left_as_they_are(read):
    bid, rival = auctions()
    assert prices(read(as_csv(price=rival.round(2), bid=bid))) == rival.round(2).tolist()
    assert prices(read("value,price,bid\n3,1,0.6\n3,1,0.8\n3,2,1.7\n")) == [1, 1, 2]
