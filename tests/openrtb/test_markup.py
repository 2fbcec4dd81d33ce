import json
from collections import Counter
from xml.etree import ElementTree

import pytest

from tests.support.exchange import BANNER, Exchange

AD = "<Ad><{0}><Description><![CDATA[<Creatives>]]></Description>{1}</{0}></Ad>"
NATIVE = json.dumps({"link": {"url": "u"}, "assets": [{"title": {"text": "t"}}], "imptrackers": ["theirs"]})


def test_each_ad_of_a_vast_document_gets_the_notice_that_books(http):
    adm = f"<VAST>{AD.format('InLine', '<Creatives/>')}{AD.format('Wrapper', '')}</VAST>"
    creatives = [{"id": "v", "format": "video", "adm": adm}]
    bid = Exchange(http, {"creatives": creatives, "billing_pixel": True, "book_on": "win"}).bid({"video": {}})
    assert [node.text for node in ElementTree.fromstring(bid["adm"]).iter("Impression")] == [bid["nurl"]] * 2


@pytest.mark.parametrize("offered", [[], [{"event": 1, "methods": [1]}]])
def test_a_native_ad_gets_the_tracker_that_the_request_offers(http, offered):
    exchange = Exchange(
        http, {"creatives": [{"id": "n", "format": "native", "adm": NATIVE}], "billing_pixel": True}
    )
    bid = exchange.bid(
        {"native": {"request": {"assets": [{"id": 1, "title": {"len": 9}}], "eventtrackers": offered}}}
    )
    ad = json.loads(bid["adm"])
    trackers = [*ad["imptrackers"], *(one["url"] for one in ad.get("eventtrackers", []))]
    assert (trackers, "eventtrackers" in ad) == (["theirs", bid["burl"]], bool(offered))


def test_a_pixel_that_cannot_work_is_warned_of(http):
    exchange = Exchange(
        http, {"creatives": [BANNER, {"id": "v", "format": "video", "adm": "<VAST/>"}], "billing_pixel": True}
    )
    assert [one["field"] for one in exchange.figures("warnings")[0]] == ["openrtb.creatives.1.adm"]
    assert "https" in exchange.ask({"secure": 1}).headers["x-autobid-warning"]


def test_our_macros_are_filled_and_the_exchanges_left(http):
    adm = "${AUTOBID_AUCTION_ID} ${AUTOBID_AUCTION_TIME} ${AUCTION_PRICE}"
    bid = Exchange(http, {"creatives": [BANNER | {"adm": adm}]}).bid()
    auction_id, time, theirs = bid["adm"].split()
    assert (auction_id, int(time) > 1.7e9, theirs) == (bid["id"], True, "${AUCTION_PRICE}")


@pytest.mark.parametrize(("rotation", "shown", "warnings"), [("first", {"c1"}, 1), ("even", {"c1", "c2"}, 0)])
def test_rotation(http, rotation, shown, warnings):
    creatives = [BANNER, BANNER | {"id": "c2"}, BANNER | {"id": "large", "w": 999}]
    exchange = Exchange(http, {"creatives": creatives, "rotation": rotation})
    assert set(Counter(exchange.bid()["crid"] for _ in range(30))) == shown
    assert len(exchange.figures("warnings")[0]) == warnings


@pytest.mark.parametrize(
    ("feature", "request_"),
    [
        ("coppa", {"regs": {"coppa": 1}}),
        ("gdpr", {"regs": {"ext": {"gdpr": 1}}}),
        ("lmt", {"device": {"lmt": 1}}),
    ],
)
def test_privacy_flags_can_be_targeted(http, feature, request_):
    exchange = Exchange(http, {"targeting": {feature: {"block": [1]}}})
    assert (exchange.bid(regs={"coppa": 0})["price"], exchange.bid(**request_)) == (4, "targeting")
