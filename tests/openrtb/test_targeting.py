import json

import pytest

from autobid.openrtb.features import contexts_of
from autobid.openrtb.reading import read_loosely
from autobid.openrtb.request import BidRequest
from autobid.schema.targeting import FEATURES
from tests.support.exchange import BANNER, IMP, Exchange, PortfolioExchange
from tests.support.processes import eventually

PERSONAL = {"ip": "192.0.2.7", "ifa": "ifa-7", "ua": "agent-7"}
REQUEST = {
    "site": {"page": "https://WWW.News.Example/a?reader=7", "publisher": {"id": "Pub"}},
    "device": {"devicetype": 4, "os": "iOS", "geo": {"country": "DEU", "zip": "10117", "lat": 52.5}}
    | PERSONAL,
    "user": {"id": "user-7", "buyeruid": "buyer-7", "yob": 1977},
    "source": {"schain": {"nodes": [{"asi": "first.example"}, {"asi": "last.example"}]}},
}
SLOT = {"tagid": "Top", "banner": {"w": 300, "h": 250, "pos": 1}, "pmp": {"deals": [{"id": "D1"}]}}
LABELS = {
    "publisher": "pub",
    "domain": "news.example",
    "country": "deu",
    "device_type": "4",
    "system": "ios",
    "exchange": "last.example",
    "placement": "top",
    "position": "1",
}


@pytest.fixture(params=["campaign", "portfolio"])
def route(request, http):
    """Makes an exchange for one campaign with these settings, on either route."""

    def make(**openrtb):
        if request.param == "campaign":
            return Exchange(http, openrtb)
        exchange = PortfolioExchange(http)
        exchange.campaign = exchange.member(4, openrtb)
        return exchange

    return make


def price(exchange, one=(), **request):
    bid = exchange.bid(one, **request)
    return bid if isinstance(bid, str) else bid["price"]


def own(**ours):
    return {"ext": {"autobid": ours}}


def test_the_features_are_those_listed_and_nothing_personal():
    request = read_loosely(REQUEST | {"id": "r", "imp": [IMP | SLOT]}, BidRequest)
    assert contexts_of(request, None)[0].labels == LABELS


def test_every_feature_can_be_targeted(route):
    labels = LABELS | {"format": "banner", "size": "300X250", "deal": "d1", "position": 1}
    assert {*labels, "app", "coppa", "gdpr", "lmt"} == set(FEATURES)  # test_markup.py has the three flags
    exchange = route(targeting={name: {"allow": [label]} for name, label in labels.items()})
    assert (exchange.bid(SLOT, **REQUEST)["dealid"], price(exchange, SLOT)) == ("D1", "targeting")
    for name, label in labels.items():
        assert (
            price(
                route(targeting={name: {"block": [label]}}),
                SLOT | {"pmp": SLOT["pmp"] | {"private_auction": 1}},
                **REQUEST,
            )
            == "targeting"
        )
    in_app = route(targeting={"app": {"allow": ["com.Game"]}})
    assert [price(in_app, app={"bundle": name}) for name in ("com.game", "game")] == [4, "targeting"]


def test_the_address_can_name_the_exchange(route):
    exchange = route(targeting={"exchange": {"allow": ["acme"]}})
    assert price(exchange, **REQUEST) == "targeting"
    exchange.path += "?exchange=Acme"
    assert price(exchange, **REQUEST) == 4


def test_a_domain_covers_those_under_it_whatever_the_case_and_www(route):
    exchange = route(targeting={"Domain": {"allow": ["WWW.News.example"], "block": ["ads.news.example"]}})
    allowed = "news.example", "www.NEWS.example", "sport.news.example", "https://news.example:8443/a"
    refused = "fakenews.example", "news.example.org", "ads.news.example", "eu.ads.news.example", ""
    assert {price(exchange, site={"domain": domain}) for domain in allowed} == {4}
    assert {price(exchange, site={"domain": domain}) for domain in refused} == {"targeting"}


def test_a_missing_feature_passes_a_block_list(route):
    assert price(route(targeting={"country": {"block": ["DEU"]}}), device={"geo": []}) == 4


def test_factors_multiply_the_default_value_and_not_one_that_is_sent(route):
    factors = {"country": {"deu": 0.5, "AUT": 0}, "domain": {"example": 9, "www.news.example": 1.5}}
    exchange = route(value_factors=factors | {"ext.Tier": {"Gold": 2}})
    assert [price(exchange), price(exchange, **REQUEST)] == [4, 3]
    assert price(exchange, own(features={"tier": "GOLD"}), **REQUEST) == 6
    assert price(exchange, own(value=0.001), **REQUEST) == 1
    assert price(exchange, device={"geo": {"country": "AUT"}}) == "no_value"


def test_a_caller_gives_its_own_features_and_a_value_for_each_campaign(route):
    exchange = route(targeting={"ext.country": {"allow": [7]}})
    assert [price(exchange, own(features={"Country": label})) for label in (7, "7", 8)] == [4, 4, "targeting"]
    assert price(exchange, device={"geo": {"country": "7"}}) == "targeting"
    for name, cpm in (exchange.campaign.id, 2), ("another", 1):
        assert price(exchange, own(features={"country": 7}, value=0.001, values={name: 0.002})) == cpm


def test_a_campaign_joins_only_its_deals(route):
    def private(*ids):
        return {"pmp": {"private_auction": 1, "deals": [{"id": name} for name in ids]}}

    exchange = route(deals=["Ours"])
    assert exchange.bid(private("theirs", "Ours"))["dealid"] == "Ours"
    assert exchange.bid(private("OURS"))["dealid"] == "OURS"
    assert exchange.bid(private("theirs")) == "deal"
    assert "dealid" not in route(deals=[]).bid({"pmp": {"deals": [{"id": "theirs"}]}})


def test_prices_are_learned_by_feature(route, http):
    exchange = route()
    for country, competing in [("DEU", 0.5), ("AUT", 3)] * 6:
        device = {"geo": {"country": country}} | PERSONAL
        reply = exchange.ask(imp=[IMP | {"id": str(n)} for n in range(20)], device=device)
        for bid in reply.json()["seatbid"][0]["bid"]:
            exchange.notify(bid["burl" if bid["price"] >= competing else "lurl"], min_to_win=competing)

    def chance(country):
        query = {"features": json.dumps({"country": country}), "value": 0.004}
        curve = http.get(f"{exchange.campaign.path}/landscape", params=query).json()["curve"]
        return max((point["win_probability"] for point in curve if point["bid"] < 0.0015), default=0)

    eventually(lambda: chance("deu") - chance("aut") > 0.5, 15)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"targeting": {"contry": {"allow": ["DEU"]}}}, "contry"),
        ({"value_factors": {"tier": {"gold": 2}}}, "ext.NAME"),
        ({"targeting": {"ext.": {"allow": ["a"]}}}, "is no feature"),
        ({"targeting": {"country": {"allow": []}}}, "allow is empty"),
        ({"targeting": {"country": {"only": ["DEU"]}}}, "only"),
        ({"targeting": {"country": {}, "Country": {}}}, "letter case"),
        ({"value_factors": {"domain": {"a.example": 1, "www.a.example": 2}}}, "www."),
        ({"value_factors": {"country": {"DEU": -1}}}, "DEU"),
    ],
)
def test_a_rule_that_cannot_be_meant_is_refused_on_save(http, exchange, settings, said):
    change, before = {"openrtb": {"creatives": [BANNER]} | settings}, exchange.figures("config")
    for reply in (
        http.put("/campaigns/never", json=exchange.settings | change),
        http.patch(exchange.campaign.path, json=change),
    ):
        assert (reply.status_code, said in reply.json()["detail"]) == (422, True), reply.text
    assert exchange.figures("config") == before


def test_a_publisher_is_blocked_by_its_domain_though_it_has_an_id(route):
    exchange = route(targeting={"publisher": {"block": ["spam.example"]}})
    assert price(exchange, site={"publisher": {"id": "77", "domain": "www.spam.example"}}) == "targeting"
    assert price(exchange, site={"publisher": {"id": "78", "domain": "news.example"}}) > 0
