import json
import uuid

import numpy as np
import pytest

from tests.support.campaigns import HttpCampaign

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.mark.parametrize(
    ("features", "named"),
    [
        *(({"size": label}, "features.size") for label in (True, 1.5, [], "x" * 257, 2**64, "\ud800")),
        ({"x" * 65: "a"}, "features.xxx"),
        (dict.fromkeys("abcdefghijklmnopq", 1), "features"),
        ("size", "features"),
    ],
    ids=lambda given: ascii(given)[:24],
)
def test_a_bad_feature_is_refused_by_name_and_changes_nothing(http, shop, features, named):
    reply = http.post("/bid", content=json.dumps({"campaign_id": shop.id, "value": 2, "features": features}))
    assert (reply.status_code, reply.json()["detail"][: len(named)]) == (422, named)
    assert shop.figures("auctions") == [0]
    assert http.get(f"{shop.path}/landscape", params={"features": json.dumps(features)}).status_code == 422


@pytest.fixture
def taught(http):
    """Prices are twice as high in hour 14 as in hour 3, whatever the browser."""
    campaign, rng = (
        HttpCampaign(http, f"0{uuid.uuid4().hex}", target_roi=1, max_bid=9),
        np.random.default_rng(1),
    )
    items = [
        {
            "value": 1,
            "competing_bid": (1 + n % 2) * rng.lognormal(0, 0.2),
            "features": {MARKUP: [3, 14][n % 2], "browser": n % 7},
        }
        for n in range(1_000)
    ]
    assert http.post(f"{campaign.path}/prices", json={"items": items}).status_code == 204
    yield campaign
    http.delete(campaign.path)


def test_the_landscape_goes_by_features_and_says_which_move_the_price(http, taught):
    def median(hour):
        reply = http.get(
            f"{taught.path}/landscape", params={"features": json.dumps({MARKUP: hour, "browser": None})}
        )
        return np.interp(0.5, *np.array([(p["win_probability"], p["bid"]) for p in reply.json()["curve"]]).T)

    assert [median(3), median("14")] == pytest.approx([1, 2], rel=0.06)
    assert median(14) == median("14")
    effects = http.get(f"{taught.path}/landscape").json()["effects"]
    assert effects == [{"names": [MARKUP], "effect": pytest.approx(2**0.5 - 1, abs=0.03)}]
    assert "onerror" not in http.get("/metrics").text


def test_the_status_page_says_what_moves_the_price_as_text(service, taught, page):
    from playwright.sync_api import expect  # not among the tools of `make test-lowest`

    page.goto(f"{service.url}/#{taught.id}")
    expect(page.locator("#effects")).to_contain_text(f"{MARKUP}±4", timeout=30_000)
