"""Seeded requests and notices, altered at random, on both routes."""

import json
import random
import uuid
from collections import Counter

import pytest

from tests.support.exchange import BANNER, Exchange, filled

ASSETS = [
    {"id": 1, "title": {"text": "Winter boots"}},
    {"id": 2, "img": {"type": 3, "url": "https://a.example/b.png", "w": 600, "h": 300}},
    {"id": 3, "data": {"type": 2, "value": "Warm and dry"}},
]
TRACKERS = [{"event": 1, "method": method, "url": "https://a.example/t"} for method in (1, 2)]
MARKUP = {"link": {"url": "https://a.example"}, "assets": ASSETS, "eventtrackers": TRACKERS}
VIDEO = {"format": "video", "adm": "<VAST/>", "mime": "video/mp4"}
CREATIVES = [
    BANNER | {"bundle": "example.shop", "language": "de"},
    BANNER | {"id": "c2", "w": 320, "h": 50, "adm": "<script></script>", "apis": [5], "attr": []},
    VIDEO | {"id": "v15", "duration_s": 15},
    VIDEO | {"id": "v30", "duration_s": 30, "language": "en"},
    {"id": "n", "format": "native", "adm": json.dumps(MARKUP)},
]
ODD = [
    None,
    "",
    "x",
    "\ud800",
    "{",
    "[" * 300,
    -1,
    0,
    1.5,
    1e308,
    10**30,
    True,
    [],
    [[]],
    [None],
    {},
    {"id": {}},
]
ODD_MACROS = ["", "AUDIT", "-1", "0", "2.5", "102", "202", "1e99", "NaN", "%00", "%ff", "9" * 400, "EUR"]


def some(rng, **choices):
    return {name: rng.choice(options) for name, options in choices.items() if rng.random() < 0.35}


def native_request(rng):
    kinds = [
        {"title": some(rng, len=[5, 12, 90])},
        {"img": some(rng, type=[1, 3], w=[600, 80], hmin=[300, 301], mimes=[["image/png"], ["image/gif"]])},
        {"data": {"type": rng.choice([1, 2])} | some(rng, len=[5, 90])},
        {"video": {}},
    ]
    ids = rng.sample(range(6), 3)
    assets = [
        {"id": n} | kind | some(rng, required=[1]) for n, kind in zip(ids, rng.sample(kinds, 3), strict=True)
    ]
    asked = {"assets": assets} | some(rng, eventtrackers=[[{"event": 1, "methods": [n]}] for n in (1, 2)])
    return rng.choice([asked, {"native": asked}])


def impression(rng, number):
    w, h = rng.choice([(300, 250), (320, 50), (360, 640), (200, 200)])
    slots = {
        "banner": {"w": w, "h": h} | some(rng, battr=[[3]], btype=[[1], [3]], api=[[3], [5]]),
        "video": {"podid": "p"} | some(rng, maxduration=[10, 20], linearity=[1, 2], mimes=[["video/webm"]]),
        "native": {"request": native_request(rng)},
    }
    deal = {"id": "d", "bidfloor": rng.choice([2, 15])} | some(rng, at=[2, 3], guar=[1])
    market = {"deals": [deal]} | some(rng, private_auction=[1])
    formats = dict(rng.sample(list(slots.items()), rng.choice([1, 1, 2])))
    return {"id": str(number)} | formats | some(rng, instl=[1], bidfloor=[1, 9], pmp=[market])


def request(rng):
    imps = [impression(rng, number) for number in range(rng.randint(1, 4))]
    terms = some(
        rng, bcat=[["IAB17"], ["IAB1"]], cattax=[1, 8], bapp=[["example.shop"]], wlang=[["de"], ["en"]]
    )
    return {"id": "r", "at": 1, "imp": imps, "device": {"w": 360, "h": 640}} | terms


def rewritten(rng, given, damage, name=None):
    """In other spellings that mean the same, and with a share `damage` of its values replaced."""
    if rng.random() < damage:
        return rng.choice(ODD)
    if isinstance(given, dict):
        whole = {key: rewritten(rng, entry, damage, key) for key, entry in given.items()}
        return json.dumps(whole) if name == "request" and rng.random() < 0.7 else whole
    if isinstance(given, list):
        entries = [rewritten(rng, entry, damage) for entry in given]
        return entries[0] if len(entries) == 1 and rng.random() < 0.2 else entries
    return str(given) if rng.random() < 0.2 else given


def check_native(asked, ad):
    assert ("native" in asked) == ("native" in ad)
    asked, ad = asked.get("native", asked), ad.get("native", ad)
    wanted, given = ({asset["id"]: asset for asset in whole["assets"]} for whole in (asked, ad))
    assert 0 < len(given) == len(ad["assets"])
    assert {n for n, asset in wanted.items() if asset.get("required")} <= given.keys() <= wanted.keys()
    for n, asset in given.items():
        (kind,) = asset.keys() - {"id"}
        ours, terms = asset[kind], wanted[n][kind]
        assert all(ours[name] == terms[name] for name in terms.keys() & {"type", "w"})
        assert len(ours.get("text", ours.get("value", ""))) <= terms.get("len", 99)
        assert ours.get("h", 0) >= terms.get("hmin", 0)
        assert "image/png" in terms.get("mimes", ["image/png"])
    for tracker in ad.get("eventtrackers", []):
        assert tracker["method"] in asked["eventtrackers"][0]["methods"]


def check_bid(asked, bid):
    imp = asked["imp"][int(bid["impid"])]
    slot, market = imp[{1: "banner", 2: "video", 4: "native"}[bid["mtype"]]], imp.get("pmp", {})
    if "dealid" in bid:
        (deal,) = market["deals"]
        assert deal.get("at") != 2
        assert bid["price"] == deal["bidfloor"] if deal.get("at") == 3 else bid["price"] >= deal["bidfloor"]
    else:
        assert not market.get("private_auction")
        assert bid["price"] >= imp.get("bidfloor", 0)
    if "cat" in bid and "bcat" in asked:
        assert (asked.get("cattax", 1), asked["bcat"]) == (1, ["IAB1"])
    assert bid.get("bundle") not in asked.get("bapp", [])
    if "language" in bid and "wlang" in asked:
        assert bid["language"] in asked["wlang"]
    assert not set(bid.get("attr", [])) & set(slot.get("battr", []))
    assert set(bid.get("apis", [])) <= set(slot.get("api", []))
    if bid["mtype"] == 1:
        spare = {slot["w"] - bid["w"], slot["h"] - bid["h"]}
        assert min(spare) >= 0 if imp.get("instl") else spare == {0}
        assert (3 if "script" in bid["adm"] else 1) not in slot.get("btype", [])
    elif bid["mtype"] == 2:
        assert bid["dur"] <= slot.get("maxduration", 99)
        assert (slot.get("linearity", 1), slot.get("mimes")) == (1, None)
    else:
        check_native(slot["request"], json.loads(bid["adm"]))


@pytest.fixture(params=["campaign", "portfolio"])
def exchange(request, http):
    if request.param == "campaign":
        return Exchange(http, {"creatives": CREATIVES})
    portfolio = uuid.uuid4().hex
    http.put(f"/portfolios/{portfolio}", json={}).raise_for_status()
    for creatives in CREATIVES[::2], CREATIVES[1:4]:
        made = Exchange(http, {"creatives": creatives}, portfolio=portfolio)
    made.path = f"/openrtb/portfolios/{portfolio}"
    return made


def bids_in(reply):
    return (
        [bid for seat in reply.json()["seatbid"] for bid in seat["bid"]] if reply.status_code == 200 else []
    )


def test_no_bid_breaks_the_terms_however_they_are_spelled(http, exchange):
    rng, formats = random.Random(1), Counter()
    for _ in range(250):
        asked = request(rng)
        bids = bids_in(http.post(exchange.path, json=rewritten(rng, asked, 0)).raise_for_status())
        for bid in bids:
            check_bid(asked, bid)
        in_pod = [bid["crid"] for bid in bids if bid["mtype"] == 2]
        assert len(set(in_pod)) == len(in_pod)
        assert len({bid["impid"] for bid in bids}) == len(bids)
        formats.update(bid["mtype"] for bid in bids)
    assert min(formats[mtype] for mtype in (1, 2, 4)) >= 10


def test_damaged_requests_and_notices_never_fail_the_service(http, exchange):
    rng, requests, notices = random.Random(2), set(), set()
    for _ in range(250):
        reply = http.post(exchange.path, content=json.dumps(rewritten(rng, request(rng), 0.04)))
        requests.add(reply.status_code)
        for bid in bids_in(reply):
            macros = {name: rng.choice(ODD_MACROS) for name in ("price", "min_to_win", "currency", "loss")}
            url = filled(bid[rng.choice(["nurl", "burl", "lurl"])], macros)
            cut = rng.randrange(url.index("?"), len(url))
            url = rng.choice([url, url[:cut], url[:cut] + "%ff" + url[cut:]])
            notices.add(exchange.notify(url, rng.choice(["GET", "POST"])))
    assert (requests, notices) == ({200, 204, 400}, {204, 403})
