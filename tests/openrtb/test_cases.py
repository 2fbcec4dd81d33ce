"""Plays cases/*.json. A case has a `request`, the `reply` to it, any `headers`, and any changes to `openrtb`.

A reply has the fields that its `bids` must have, null for one that must be absent, and in `no_bid` a reason
for each other impression. Native markup is written as an object.
"""

import json
from collections import Counter
from pathlib import Path

import pytest

from tests.support.exchange import Exchange

CASES = {
    f"{path.stem}: {name}": case
    for path in sorted(Path(__file__).with_name("cases").glob("*.json"))
    for name, case in json.loads(path.read_text(encoding="utf-8")).items()
}


def as_saved(openrtb):
    creatives = [
        one | {"adm": json.dumps(one["adm"])} if isinstance(one["adm"], dict) else one
        for one in openrtb.get("creatives", [])
    ]
    return openrtb | ({"creatives": creatives} if creatives else {})


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_request_gets_its_reply_and_the_books_agree(http, case):
    exchange = Exchange(http, as_saved(case.get("openrtb", {})))
    expected, reasons = case["reply"].get("bids", []), case["reply"].get("no_bid", [])

    reply = http.post(exchange.path, json=case["request"], headers=case.get("headers"))

    assert reply.headers.get("x-autobid-no-bid", "") == ", ".join(sorted(set(reasons)))
    assert reply.status_code == (200 if expected else 204)
    bids = reply.json()["seatbid"][0]["bid"] if expected else []
    for bid, fields in zip(bids, expected, strict=True):
        if bid["mtype"] == 4:
            bid["adm"] = json.loads(bid["adm"])
        assert {name: bid.get(name) for name in fields} == fields
    no_bids, reserved = exchange.figures("no_bids", "reserved")
    assert +Counter(no_bids) == Counter(reasons)
    assert reserved == pytest.approx(sum(bid["price"] for bid in bids) / 1000, rel=1e-12)
