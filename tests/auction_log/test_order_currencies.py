import json

import pytest

from autobid.auction_log import LogError

IN_YEN = [
    "id,total,currency\n1,1500,jpy\n",
    "id,total,Presentment Currency,Cost Currency\n1,1500,JPY,USD\n",
    "id,total,currency_iso\n1,1500,392\n",
    "id,total,Währung\n1,1500,Yen\n",
    "id,Total (JPY)\n1,1500\n",
    "id,total_jpy\n1,1500\n",
    "id,Total ¥\n1,1500\n",
    "id,total\n,JPY\n1,1500\n",
    "id,total\n1,￥1500\n",
    "id,total\n1,1500円\n",
    "id,Net Sales,N. Revenue (formatted)\n1,1500,&yen;1500\n",
]


@pytest.mark.parametrize("content", IN_YEN)
def test_another_currency_is_refused_unless_it_is_converted(export, content):
    assert export(content).denomination.check("JPY") == []
    with pytest.raises(LogError, match=r"campaign is in USD, but .*column .*--value-scale"):
        export(content).denomination.check("USD")
    converted = export(content, value_scale=0.01)
    assert converted.orders[0].value == 15
    assert "converted to USD at a rate of 0.01" in converted.denomination.check("USD")[0]


@pytest.mark.parametrize(
    ("cell", "fits", "does_not"), [("$5", "CAD", "EUR"), ("R$ 5", "BRL", "USD"), ("5 kr.", "DKK", "USD")]
)
def test_a_sign_fits_each_currency_that_uses_it(export, cell, fits, does_not):
    denomination = export(f"id,total\n1,{cell}\n").denomination
    assert denomination.check(fits) == []
    with pytest.raises(LogError):
        denomination.check(does_not)


def test_a_word_is_not_taken_for_a_currency(export):
    assert "names no currency" in export("id,Total (all)\n1,5\n").denomination.check("USD")[0]
    assert export("id,Total (TRY)\n1,5\n").denomination.check("TRY") == []


@pytest.mark.parametrize(
    "content",
    [
        "id,revenue,Event Revenue Currency\n1,5,USD\n2,80000,IDR\n",
        "id,total\n1,$5\n2,€5\n",
        "id,total,currency\n1,€5,USD\n",
        "id,total (USD),refunded amount (EUR)\n1,5,1\n",
    ],
)
def test_two_currencies_are_refused_whatever_the_scale(export, content):
    with pytest.raises(LogError, match=r"earlier rows|two currencies"):
        export(content, value_scale=0.5)


def test_a_currency_column_that_is_not_the_values_can_be_set_aside(export):
    content = "id,total (USD),currency\n1,5,EUR\n"
    with pytest.raises(LogError, match="--currency-column none"):
        export(content)
    assert export(content, currency_column="none").denomination.check("USD") == []


@pytest.mark.parametrize(
    ("content", "scale"),
    [
        ("id,Amount (cents)\n1,500\n", 0.01),
        ("id,amount\n,cents\n1,500\n", 0.01),
        ("id,value_micros\n1,5000000\n", 1e-6),
        (json.dumps([{"id": "1", "object": "charge", "amount": 500, "livemode": True}]), 0.01),
    ],
)
def test_cents_and_micros_need_a_scale(booked, content, scale):
    with pytest.raises(LogError, match=f"column .* is in .*; pass --value-scale {scale:g}, or 1 "):
        booked(content)
    assert booked(content, value_scale=scale) == {"1": 5}
    assert booked(content, is_scale_given=True) == {"1": pytest.approx(5 / scale)}


def test_the_scale_for_cents_is_no_exchange_rate(export):
    with pytest.raises(LogError, match="campaign is in USD"):
        export("id,amount (cents),currency\n1,500,EUR\n", value_scale=0.01).denomination.check("USD")
