"""One spelling for each label, in rules, factors and requests alike."""

import pytest

from autobid.schema.labels import canonical, read
from tests.support.exchange import Exchange

SAME = {
    "country": ["RUS", "RU", "ru ", 643, "Russian Federation"],
    "domain": [
        "xn--bcher-kva.example",
        "https://www.Bücher.example/",
        "*.bücher.example",
        "site:bücher.example",
        "www.www.xn--bcher-kva.example",
        ".xn--bcher-kva.example.",
        "//bücher.example:8443#top",
        "http://bücher.example/*",
    ],
    "app": [
        "123456789",
        "id123456789",
        123456789,
        "\ufeff123456789",
        "mobileapp::1-123456789",
        "https://apps.apple.com/de/app/boots/id123456789?mt=8",
    ],
    "device_type": [3, "3", "CTV", "Connected TV"],
    "position": [1, "above the fold", "ATF"],
    "system": ["macOS", "Mac OS X"],
    "format": ["banner", "Display"],
    "size": ["300x250", "300 X 250", "300\N{MULTIPLICATION SIGN}250", "300px x 250px"],
    "publisher": ["news.example", "https://www.news.example/", "news.example/"],
}


@pytest.mark.parametrize(("feature", "spellings"), SAME.items())
def test_the_spellings_of_one_thing_have_one_form_and_no_doubt(feature, spellings):
    form = str(spellings[0]).lower()
    assert [read(feature, spelling)[:2] for spelling in spellings] == [(form, None)] * len(spellings)
    assert canonical(feature, form) == form


@pytest.mark.parametrize(
    ("feature", "entry"),
    [
        ("country", "Germny"),
        ("country", "DEU,AUT"),
        ("domain", "not a domain"),
        ("domain", "spam.*"),
        ("domain", "||spam.example^"),
        ("domain", "a.example\nb.example"),
        ("domain", "http://[spam"),
        ("domain", "news.example/politics"),
        ("app", "Candy Boots"),
        ("app", "com.spam.*"),
        ("device_type", "mobile"),
        ("device_type", 9),
        ("system", "Android 14"),
        ("size", "mrec"),
        ("placement", "top-*"),
    ],
)
def test_what_has_no_one_meaning_is_in_doubt(feature, entry):
    assert read(feature, entry).doubt


def test_a_google_play_address_is_its_bundle():
    assert canonical("app", "https://play.google.com/store/apps/details?id=com.Boots&hl=de") == "com.boots"


@pytest.mark.parametrize(
    ("rule", "site", "bids"),
    [
        ({"block": ["spam.example"]}, {"page": "https://spam.example/a?from=https://good.example/"}, False),
        ({"block": ["spam.example"]}, {"page": "https://spam.example#top"}, False),
        ({"block": ["spam.example"]}, {"page": "https://good.example@spam.example/"}, False),
        ({"block": ["spam.example"]}, {"domain": "good.example", "page": "https://m.spam.example/"}, False),
        ({"allow": ["good.example"]}, {"page": "https://spam.example/?to=https://good.example"}, False),
        ({"allow": ["good.example"]}, {"page": "https://spam.example\\.good.example/"}, False),
        ({"allow": ["https://good.example/"]}, {"page": "good.example/a?b"}, True),
        ({"block": ["news.example/politics"]}, {"domain": "news.example"}, False),
        ({"allow": ["news.example/politics"]}, {"domain": "news.example"}, False),
    ],
)
def test_a_page_counts_by_its_own_host_and_no_entry_allows_more_than_it_names(http, rule, site, bids):
    assert (Exchange(http, {"targeting": {"domain": rule}}).bid(site=site) != "targeting") == bids


def test_a_rule_and_a_factor_hold_for_another_spelling_and_are_shown_as_typed(http):
    typed = {"targeting": {"country": {"allow": None, "block": ["Russian Federation"]}}}
    typed |= {"value_factors": {"country": {"IND": 0.1, "in": 0.2}}}
    exchange = Exchange(http, typed)
    assert exchange.bid(device={"geo": {"country": "RU"}}) == "targeting"
    assert exchange.bid(device={"geo": {"country": "IN"}})["price"] == 0.4
    assert typed.items() <= exchange.figures("config")[0]["openrtb"].items()
