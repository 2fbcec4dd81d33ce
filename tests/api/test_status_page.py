import pytest
from playwright.sync_api import expect

from tests.support.campaigns import HttpCampaign, converted, fixed_price, winning_members
from tests.support.exchange import Exchange
from tests.support.processes import Service

expect.set_options(timeout=30_000)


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
