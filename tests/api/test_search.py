import uuid

import pytest

from autobid.engine.views import listing
from tests.support.campaigns import HttpCampaign

SETTINGS = {"target_roi": 1, "max_bid": 1}


def test_a_search_is_for_part_of_the_id_in_any_letter_case_and_is_no_pattern(http):
    stem = uuid.uuid4().hex
    http.put(f"/portfolios/{stem}", json={})
    for name, portfolio in ("Red.shoes", stem), ("red-hats", None), ("blue", stem):
        HttpCampaign(http, f"{stem}:{name}", **SETTINGS, portfolio=portfolio)

    def found(search, **query):
        items = http.get("/campaigns", params={"search": search} | query).json()["items"]
        return [item["id"].removeprefix(f"{stem}:") for item in items]

    assert found(f"{stem[4:]}:rED") == ["Red.shoes", "red-hats"]
    assert found("red", portfolio=stem) == found(f"{stem}:red.") == ["Red.shoes"]
    assert found("", portfolio=stem) == ["Red.shoes", "blue"]
    assert [found(stem + pattern) for pattern in ("*", ":?ed", ":[r]", "%", "\0")] == [[]] * 5
    assert http.get("/campaigns", params={"search": "x" * 129}).json()["detail"].startswith("search")


@pytest.mark.parametrize("limit", [1, 2, 100])
def test_a_long_search_stops_and_says_where_to_go_on(world, monkeypatch, limit):
    monkeypatch.setattr(listing, "SEARCHED_TOGETHER", 3)
    monkeypatch.setattr(listing, "MOST_SEARCHED", 9)
    stem = uuid.uuid4().hex
    ids = [f"{stem}:{n:02}" + f"-{stem}" * (n in (0, 1, 2, 29)) for n in range(30)]
    for name in ids:
        world.campaign(name, **SETTINGS)
    pages, after = [], stem
    while after and after.startswith(stem):
        page = world.run(world.engine.views.page(after, limit, search=f"-{stem}"))
        states, after = page.items, page.next
        pages.append([state.id for state in states])
        assert len(states) <= limit
    assert [name for page in pages for name in page] == [*ids[:3], ids[29]]
    assert [] in pages[:-1]
