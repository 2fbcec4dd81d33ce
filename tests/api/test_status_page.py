import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from autobid.store.layout import campaign_key
from tests.support.campaigns import HttpCampaign, World, converted, fixed_price, winning_members
from tests.support.exchange import Exchange
from tests.support.processes import Server, Service

expect.set_options(timeout=30_000)
ZONE = "Asia/Kolkata"
NOW = datetime.now(ZoneInfo(ZONE))


def test_the_page_asks_for_the_key_says_how_to_start_and_updates_by_itself(tmp_path, page):
    requested = []
    page.on("request", lambda request: requested.append(request))
    with Service(tmp_path, AUTOBID_API_KEY="bidder", AUTOBID_ADMIN_KEY="admin") as service:
        assert page.goto(service.url).status == 401
        page.get_by_label("Admin key").fill("bidder")
        page.keyboard.press("Enter")
        expect(page.get_by_role("status")).to_have_text("That is not the admin key.")
        page.get_by_label("Admin key").fill("admin")
        page.keyboard.press("Enter")
        expect(page.get_by_text(f"curl -X PUT {service.url}/campaigns/shoes")).to_be_visible()

        HttpCampaign(service.http, "hats", target_roi=1, max_bid=1, paused=True)
        shoes = HttpCampaign(service.http, "shoes", **fixed_price(budget=4))
        shoes.bid("a", value=3), shoes.feedback("a", True)
        cells = ["shoes", "on target", "3", "1", "1", "25% of 4", "3", "1", "1"]
        expect(page.locator("#rows tr").last.locator("td")).to_have_text(cells)
        expect(page.locator("#chart")).to_have_text("Nothing learned yet")
        page.get_by_role("link", name="shoes").click()
        expect(page.locator("#chart circle")).to_have_count(1)
        for change, words in ({"target_roi": 4}, "target raised"), ({"budget": 0.5}, "over budget"):
            service.http.patch(shoes.path, json=change)
            expect(page.locator("#rows tr").last).to_contain_text(words)
    expect(page.get_by_role("status")).to_contain_text("Not up to date")
    assert {(request.method, request.url.startswith(service.url)) for request in requested} == {("GET", True)}


def test_the_page_groups_campaigns_by_portfolio_and_totals_only_whole_ones(tmp_path, page):
    with Service(tmp_path) as service:
        members = winning_members(service.http, "shop", "hats", "shoes")
        spend = sum(member.figures("spend")[0] for member in members)
        HttpCampaign(service.http, "solo", **fixed_price())
        service.http.put("/portfolios/unused", json={})
        page.goto(service.url)
        names, totals = page.locator("#rows td:first-child"), page.locator(".totals td")
        expect(names).to_have_text(["solo", "shop", "hats", "shoes"])
        _, size, roi, _, shown_spend, _, *counts = totals.all_inner_texts()
        assert (size, counts) == ("2 campaigns", ["8", "2", "2"])
        assert [float(roi), float(shown_spend)] == pytest.approx([8 / spend, spend], rel=1e-3)

        for number in range(49):
            HttpCampaign(service.http, f"other-{number}", **fixed_price())
        expect(totals).to_have_text(["shop", "1 of 2 campaigns shown"])
        page.get_by_label("Portfolio").select_option("shop")
        expect(names).to_have_text(["shop", "hats", "shoes"])
        expect(totals.nth(6)).to_have_text("8")
        page.get_by_label("Portfolio").select_option("unused")
        expect(totals.nth(1)).to_have_text("0 campaigns")
        service.http.delete("/portfolios/unused")
        expect(names).to_have_count(51)


def test_the_page_shows_the_real_roi_beside_the_predicted_one(tmp_path, page):
    with Service(tmp_path) as service:
        boots = converted(service.http, "boots")
        HttpCampaign(service.http, "plain", **fixed_price())
        page.goto(service.url)
        expect(page.locator("#rows tr").first).to_contain_text("real 2")
        figures = page.locator("#conversions dd")
        assert figures.all_inner_texts()[:3] == ["1, 2", "3", "2"]
        service.http.patch(boots.path, json={"conversions": {"window_s": 3600, "min_factor": 3}})
        expect(figures.nth(5)).to_have_text("3, at its bound")
        page.get_by_role("link", name="plain").click()
        expect(page.locator("#converting")).to_be_hidden()


def test_the_page_says_why_a_campaign_is_not_winning(tmp_path, page):
    with Service(tmp_path) as service:
        Exchange(service.http).meet_every_fate()
        page.goto(service.url)
        steps = [
            "Requests",
            "Filtered: size",
            "No bid: below floor",
            "Bids",
            "Lost: code 202",
            "Wins",
            "Bills",
        ]
        expect(page.locator("#funnel dt")).to_have_text(steps)
        expect(page.locator("#funnel dd")).to_have_text(["5", "1", "1", "3", "1", "2", "1"])


@pytest.fixture(scope="module")
def aged(tmp_path_factory):
    """A service with 230 idle campaigns, and `boots`, halfway through its dates with three wins."""
    folder = tmp_path_factory.mktemp("page")
    with Server(folder / "store") as store:
        world, dates = World(store.url), {"starts_at": NOW - timedelta(30), "ends_at": NOW + timedelta(30)}
        world.now = dates["starts_at"].timestamp()
        for number in range(230):
            world.campaign(f"Ad-{number:03}", target_roi=1, max_bid=1)
        boots = world.campaign("boots", **fixed_price(budget=10, daily_budget=3, timezone=ZONE, **dates))
        for days in 25, 20, 2:
            world.now = (NOW - timedelta(days)).timestamp()
            boots.bid(str(days), value=3), boots.feedback(str(days), True)
            if days == 25:  # as if it were from an older release, which makes it the opening row
                store.client.hdel(campaign_key("boots"), "recorded")
        world.close()
        with Service(folder / "service", "--redis-url", store.url, "--store-timeout", 20) as service:
            yield service


def test_the_page_searches_and_turns_pages_and_fetches_only_one(aged, page):
    service, asked = aged, []
    page.on("request", lambda request: asked.append(request.url.removeprefix(service.url)))
    page.clock.set_fixed_time(NOW)
    page.goto(f"{service.url}/#Ad-222")
    names = page.locator("#rows a")
    expect(page.locator("#name")).to_have_text("Ad-222")
    expect(page.locator("#roi svg")).to_have_text("No auctions yet")
    for _ in range(3):
        page.evaluate("refresh()")
    assert {path for path in asked if path.startswith("/campaigns?")} == {"/campaigns?limit=50"}
    assert [sum(part in path for path in asked) for part in ("by=hour", "/portfolios")] == [1, 1]

    page.get_by_label("Search by id").fill("aD-1")
    expect(names).to_have_text([f"Ad-{number}" for number in range(100, 150)])
    page.get_by_role("button", name="Next").click()
    expect(names).to_have_text([f"Ad-{number}" for number in range(150, 200)])
    expect(page.get_by_role("button", name="Next")).to_be_disabled()
    expect(page.locator("#name")).to_have_text("Ad-150")
    page.get_by_label("Search by id").fill("<b>*")
    expect(page.locator("#place")).to_have_text("No id contains “<b>*”.")


def test_the_page_plots_spend_against_its_pace_and_roi_against_its_target(aged, page):
    service = aged
    service.http.post("/campaigns/boots/adjustments", json={"adjustment_id": "refund", "spend": -0.5})
    rows = service.http.get("/campaigns/boots/history").json()["items"]
    assert [(row["start"] is None, row["spend"]) for row in rows] == [(1, 1), (0, 1), (0, 1), (0, -0.5)]

    def heights(selector):
        """The line's levels, with the first as 0 and the next as 1."""
        points = page.locator(selector).get_attribute("points").split()
        levels = list(dict.fromkeys(float(point.split(",")[1]) for point in points))
        return pytest.approx([(level - levels[0]) / (levels[1] - levels[0]) for level in levels])

    page.goto(f"{service.url}/#boots")
    expect(page.locator("#zone")).to_have_text(f"by day, in {ZONE}")
    expect(page.locator("#spend figcaption")).to_contain_text(re.compile(r"^2\.5\d* behind the even pace"))
    bars = [f"{row['start'][:10]}: {row['spend']:g}" for row in rows[1:]]
    expect(page.locator("#days rect")).to_have_text(bars)
    expect(page.locator("#roi circle")).to_have_count(2)
    assert heights("#spend .actual") == [0, 1, 2, 1.5]

    page.get_by_label("Period").select_option("recent")
    expect(page.locator("#roi circle")).to_have_text([f"{NOW - timedelta(2):%Y-%m-%d %H}:00: 3"])
    assert heights("#spend .actual") == [0, 1, 0.5]

    HttpCampaign(service.http, "plain", **fixed_price()).bid("a")
    page.goto(f"{service.url}/#plain")
    expect(page.locator("#spend figcaption")).to_contain_text("It has no pace")
    expect(page.locator("#zone")).to_have_text("by hour, in UTC")
    expect(page.locator("#days")).to_be_hidden()
    assert "NaN" not in page.locator("#trends").inner_html()
