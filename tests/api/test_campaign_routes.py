import uuid

import pytest

from tests.support.campaigns import HttpCampaign

SETTINGS = {"policy": "staged", "target_roi": 2, "max_bid": 5}


def test_create_is_safe_to_repeat_and_refuses_other_settings(http):
    campaign = HttpCampaign(http, **SETTINGS)
    campaign.bid("a")
    again = http.put(campaign.path, json=SETTINGS)
    other = http.put(campaign.path, json=SETTINGS | {"max_bid": 6})
    assert (again.status_code, again.json()["auctions"]) == (200, 1)
    assert (other.status_code, other.json()["detail"].split(":")[0]) == (409, "max_bid")


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"target_roi": 0}, "target_roi"),
        ({"max_bid": "5"}, "max_bid"),
        ({"max_bid": 10**400}, "max_bid"),
        ({"budgte": 5}, "budgte"),
        ({"policy": "best"}, "policy"),
        ({"policy": "explore_commit"}, "horizon"),
        ({"policy": "known_prices", "horizon": 9, "price_distribution": [[1, 0.5]]}, "price_distribution"),
        ({"timezone": "../../etc/passwd"}, "timezone"),
        ({"ends_at": "2030-01-01T00:00:00"}, "ends_at"),
        ({"starts_at": "2031-01-01T00:00:00Z", "ends_at": "2030-01-01T00:00:00Z"}, "ends_at"),
        ({"paused": "no"}, "paused"),
    ],
)
def test_a_bad_setting_is_refused_by_name(http, change, field):
    reply = http.put("/campaigns/never", json=SETTINGS | change)
    assert (reply.status_code, reply.json()["code"]) == (422, "invalid_request")
    assert reply.json()["detail"].startswith(field)
    assert http.get("/campaigns/never").status_code == 404


@pytest.mark.parametrize("campaign_id", ["a%20b", "%7Bx%7D", "x" * 129, "a%0A", "%C3%A9"])
def test_a_bad_id_is_refused(http, campaign_id):
    reply = http.put(f"/campaigns/{campaign_id}", json=SETTINGS)
    assert (reply.status_code, reply.json()["detail"].split(":")[0]) == (422, "campaign_id")


def test_patch_keeps_the_books_and_null_clears_a_budget(http, shop):
    shop.bid("a")
    shop.feedback("a", True)
    assert http.patch(shop.path, json={"budget": 1}).json()["spend"] == 1
    assert shop.bid("b").json()["reason"] == "budget_exhausted"
    assert http.patch(shop.path, json={"budget": None}).json()["config"]["budget"] is None
    assert shop.bid("c").json()["bid"] == 1


@pytest.mark.parametrize("change", [{"max_bid": 3}, {"horizon": 5}, {"target_roi": None}, {"paused": None}])
def test_patch_refuses_what_cannot_change(http, shop, change):
    before = shop.figures("config")
    reply = http.patch(shop.path, json=change | {"budget": 7})
    assert (reply.status_code, reply.json()["detail"].split(":")[0]) == (422, *change)
    assert shop.figures("config") == before


def test_delete_removes_the_campaign(http, shop):
    assert [http.delete(shop.path).status_code for _ in range(2)] == [204, 404]
    assert shop.bid("a").json()["code"] == "unknown_campaign"


def test_pages_list_every_campaign_once(http):
    stem = uuid.uuid4().hex
    made = [HttpCampaign(http, f"{stem}:{n}", **SETTINGS).id for n in range(5)]
    listed, query = [], {}
    while True:
        page = http.get("/campaigns", params=query | {"limit": 2}).json()
        listed += [item["id"] for item in page["items"]]
        if page["next"] is None:
            break
        query = {"after": page["next"]}
    assert [name for name in listed if name.startswith(stem)] == made


def test_the_landscape_has_the_curve_and_its_envelope(http):
    prices = [[0, 0.4], [0.9, 0.1], [1, 0.5]]
    campaign = HttpCampaign(
        http, **SETTINGS | {"policy": "known_prices", "horizon": 9, "price_distribution": prices}
    )
    landscape = http.get(f"{campaign.path}/landscape", params={"value": 2, "segment": "news"}).json()
    assert [(point["bid"], point["win_probability"]) for point in landscape["curve"]] == [
        (0, 0.4),
        (0.9, 0.5),
        (1, 1),
    ]
    assert [point["bid"] for point in landscape["envelope"]] == [None, 0, 1]
    assert (
        http.get(f"{campaign.path}/landscape", params={"value": "nan"}).json()["detail"].startswith("value")
    )


def test_a_new_campaign_is_adaptive_and_has_no_curve_yet(http):
    campaign = HttpCampaign(http, target_roi=2, max_bid=5)
    assert campaign.bid("a", value=3).json()["bid"] == 1.5
    assert http.get(f"{campaign.path}/landscape").json()["curve"] == []
