import pytest

from tests.support.exchange import Exchange, PortfolioExchange

ONCE = {"wins": 1, "window_s": 3_600}
ANN = {"user": {"id": "ann"}}


@pytest.mark.parametrize(
    ("one", "request_", "is_known"),
    [
        ({}, ANN, True),
        ({}, {"user": {"buyeruid": "ann", "id": "bo"}}, True),
        ({}, {"device": {"ifa": "ann"}}, True),
        ({}, {"device": {"ifa": "ANN"}}, True),
        ({"ext": {"autobid": {"user": "ann"}}}, {"user": {"id": "bo"}, "regs": {"gdpr": 1}}, True),
        ({}, {"user": {"id": "bo"}, "device": {"ifa": "ann"}}, False),
        ({}, ANN | {"regs": {"coppa": 1}}, False),
        ({}, ANN | {"regs": {"gdpr": 1}}, False),
        ({}, ANN | {"regs": {"ext": {"gdpr": "1"}}}, False),
        ({}, ANN | {"device": {"lmt": 1}}, False),
    ],
)
def test_whom_a_request_is_for(http, one, request_, is_known):
    exchange = Exchange(http, frequency_cap=ONCE)
    assert exchange.bid(**ANN)["price"] == 4
    assert (exchange.bid(one, **request_) == "frequency_cap") == is_known


def test_a_choice_moves_on_to_the_next_campaign(http):
    exchange = PortfolioExchange(http)
    first, second = (exchange.member(cpm, frequency_cap=ONCE) for cpm in (8, 4))
    assert [exchange.buyer(**ANN) for _ in range(3)] == [first.id, second.id, "frequency_cap"]
