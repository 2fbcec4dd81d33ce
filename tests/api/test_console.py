import json
import re
import threading
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from autobid.store.layout import campaign_key
from tests.support.campaigns import HttpCampaign, World, converted, fixed_price, winning_members
from tests.support.exchange import BANNER, IMP, Exchange, filled
from tests.support.processes import Server, Service, eventually

expect.set_options(timeout=30_000)
ZONE = "Asia/Kolkata"
NOW = datetime.now(ZoneInfo(ZONE))
MARKUP = "<img src=x onerror=fail()>"
SCREENS = pytest.mark.parametrize(("width", "scheme"), [(1_280, "light"), (375, "dark")])


def show(page, url, width=1_280, scheme="light"):
    page.set_viewport_size({"width": width, "height": 800})
    page.emulate_media(color_scheme=scheme)
    return page.goto(url)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).last.press("Enter")


def save(page, *differences):
    expect(page.locator("#differences li").first).to_be_visible()
    assert page.locator("#differences li").all_inner_texts()[: len(differences)] == list(differences)
    press(page, "Save")


def plotted(page, figure, series=1):
    return page.locator(f"#{figure} [role=img]").evaluate(
        f"node => node.plot?.data[{series}].filter(y => y != null)"
    )


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_it_asks_for_the_admin_key_says_how_to_start_and_tells_of_trouble(tmp_path, page):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    keys = {"AUTOBID_API_KEY": "bidder", "AUTOBID_ADMIN_KEY": "admin"}
    with Server(tmp_path / "store") as store, Service(tmp_path, "--redis-url", store.url, **keys) as service:
        reply = show(page, service.url)
        assert (reply.status, "frame-ancestors 'none'" in reply.headers["content-security-policy"]) == (
            401,
            True,
        )
        page.get_by_label("Admin key").fill("bidder")
        page.keyboard.press("Enter")
        expect(page.locator("#trouble")).to_have_text("That is not the admin key.")
        assert page.evaluate("patch('shoes', {paused: true}).catch(error => error.status)") == 403
        page.get_by_label("Admin key").fill("admin")
        page.keyboard.press("Enter")
        expect(page.get_by_text(f"curl -X PUT {service.url}/campaigns/shoes")).to_be_visible()

        shoes = HttpCampaign(service.http, "shoes", **fixed_price(budget=4))
        shoes.bid("a", value=3), shoes.feedback("a", True)
        cells = ["shoes", "on target", "1", "3", "1", "25% of 4", re.compile("^.$"), "3", "1", "Pause"]
        expect(page.locator("#rows td")).to_have_text(cells)
        store.kill()
        expect(page.locator("#trouble")).to_contain_text("Not up to date")
        press(page, "Pause shoes")
        expect(page.locator("#differences")).to_contain_text("may not have been saved")
    assert all(url.startswith(service.url) for url in requested)


@SCREENS
def test_pausing_one_campaign_and_a_portfolio(service, http, page, width, scheme):
    hats, shoes = winning_members(http, f"shop{width}", f"hats{width}", f"shoes{width}")
    show(page, service.url, width, scheme)
    page.get_by_label("Portfolio", exact=False).first.select_option(f"shop{width}")
    spend = hats.figures("spend")[0] + shoes.figures("spend")[0]
    assert float(page.locator("#totals strong").last.inner_text()) == pytest.approx(spend, rel=1e-3)

    def paused():
        return [one.figures("config")[0]["paused"] for one in (hats, shoes)]

    press(page, f"Pause {hats.id}")
    expect(page.locator("#done")).to_have_text(f"{hats.id} is paused.")
    assert (paused(), fits_the_screen(page)) == ([True, False], True)
    press(page, "Pause all")
    save(page, "1 of its 2 campaigns: running → paused")
    expect(page.locator("#done")).to_contain_text("Paused 1 campaign")
    assert paused() == [True, True]
    press(page, f"Resume {shoes.id}")
    save(page, "paused → running")
    expect(page.locator("#done")).to_have_text(f"{shoes.id} is running.")
    press(page, "Resume all")
    save(page)
    expect(page.locator("#done")).to_contain_text("Resumed 1 campaign")
    assert paused() == [False, False]


@SCREENS
def test_one_campaigns_money_explanations_and_changes(service, http, page, width, scheme):
    exchange = Exchange(
        http, {"creatives": [BANNER | {"id": MARKUP}], "targeting": {"country": {"block": [MARKUP]}}}
    )
    exchange.meet_every_fate()
    site, path = {"publisher": {"id": MARKUP}}, exchange.campaign.path
    exchange.notify(exchange.bid(site=site)["burl"])
    examples = [{"value": 0.004, "competing_bid": n * 1e-5} for n in range(1, 701)]
    for _ in range(2):
        http.post(f"{path}/prices", json={"items": examples})
    show(page, f"{service.url}/#{exchange.campaign.id}", width, scheme)
    expect(page.locator("#funnel dd")).to_have_text(["6", "1", "1", "4", "1", "3", "2"])
    expect(page.locator("#warnings")).to_contain_text(MARKUP)
    expect(page.locator("#forecast figcaption")).to_contain_text("At today's target of 1:")
    assert len(plotted(page, "forecast", 3)) == 1 < len(plotted(page, "prices"))

    press(page, f"Block {MARKUP}")
    save(page, f"Blocked by publisher: + {MARKUP}")
    expect(page.locator("#money")).to_contain_text("blocked")
    page.get_by_label("Explain a request").fill(json.dumps({"id": "r", "at": 1, "imp": [IMP], "site": site}))
    press(page, "Explain")
    expect(page.locator("#explanations")).to_contain_text(f"does not allow the publisher '{MARKUP}'")
    page.get_by_label("Break down by").select_option("creative")
    expect(page.locator("#money tbody td").first).to_have_text(MARKUP)
    assert (page.locator("main img").count(), fits_the_screen(page)) == (0, True)

    press(page, "Change…")
    page.get_by_label("Daily budget", exact=True).fill("1,500")
    press(page, "Review")
    expect(page.locator("#editor-fault")).to_contain_text("use digits and a point")
    page.get_by_label("Daily budget", exact=True).fill("1500")
    page.get_by_label("Target ROI").fill("2")
    press(page, "Add hours")
    page.get_by_label("sun").uncheck()
    press(page, "Review")
    save(
        page,
        "Target ROI: 1 → 2",
        "Daily budget: none → 1500",
        "Schedule: all hours → mon tue wed thu fri sat 08:00\N{EN DASH}20:00",
    )
    expect(page.locator("#headline")).to_contain_text("target 2")
    (config,) = exchange.figures("config")
    assert (config["daily_budget"], len(config["schedule"][0]["days"])) == (1_500, 6)

    press(page, "Change…")
    page.get_by_label("Budget", exact=True).fill("9")
    http.patch(path, json={"budget": 7})
    press(page, "Review")
    save(page)
    expect(page.locator("#review-fault")).to_contain_text("someone else has changed")
    assert exchange.figures("config")[0]["budget"] == 7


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


def test_it_searches_sorts_and_adds_up_all_campaigns(aged, page):
    for currency in "USD", "USD", "EUR":
        exchange = Exchange(aged.http, {"currency": currency})
        exchange.notify(exchange.bid({"bidfloorcur": currency}, cur=[currency])["burl"])
    show(page, aged.url)
    expect(page.locator("#totals strong")).to_have_text(["234", "0.004", "0.008"])
    names = page.locator("#rows a")
    press(page, "Spend")
    expect(names.first).to_have_text("boots")
    press(page, "Campaign")
    page.get_by_label("Search by id").fill("aD-1")
    expect(names).to_have_text([f"Ad-{number}" for number in range(100, 150)])
    press(page, "Next")
    expect(names).to_have_text([f"Ad-{number}" for number in range(150, 200)])
    page.get_by_label("Search by id").fill("<b>*")
    expect(page.locator("#place")).to_have_text("No campaign matches.")


def test_it_plots_spend_against_its_pace_and_shows_the_real_roi(aged, page):
    aged.http.post("/campaigns/boots/adjustments", json={"adjustment_id": "refund", "spend": -0.5})
    show(page, f"{aged.url}/#boots")
    expect(page.locator("#zone")).to_have_text(f"by day, in {ZONE}")
    expect(page.locator("#spend figcaption")).to_contain_text(re.compile(r"^2\.5\d* behind the even pace"))
    assert list(dict.fromkeys(plotted(page, "spend"))) == [1, 2, 3, 2.5]
    assert (set(plotted(page, "days")), plotted(page, "roi", 2)) == ({0, 1, -0.5}, [3, 3])
    page.get_by_label("Period").select_option("recent")
    expect(page.locator("#zone")).to_have_text(f"by hour, in {ZONE}")
    assert list(dict.fromkeys(plotted(page, "spend"))) == [2, 3, 2.5]

    converted(aged.http, "bags")
    page.goto(f"{aged.url}/#bags")
    expect(page.locator("#conversions dd").nth(2)).to_have_text("2")
    aged.http.delete("/campaigns/bags")
    expect(page.locator("#trouble")).to_contain_text("there is no campaign")


def test_a_banner_on_a_page_of_another_origin_is_booked_once_and_may_call_nothing_else(service, http, page):
    exchange = Exchange(http, {"billing_pixel": True})
    bid = exchange.bid()

    class Publisher(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(filled(bid["adm"], {"price": 3}).encode())

    with HTTPServer(("127.0.0.1", 0), Publisher) as publisher:
        threading.Thread(target=publisher.serve_forever, daemon=True).start()
        page.goto(f"http://localhost:{publisher.server_port}/")
        assert eventually(lambda: exchange.figures("spend")[0]) == 0.003
        page.reload()
        fetch = "url => fetch(url, {credentials: 'include'}).then(reply => reply.status, () => 'refused')"
        statuses = [page.evaluate(fetch, url) for url in (bid["burl"], service.url + exchange.campaign.path)]
        publisher.shutdown()
    assert (statuses, exchange.figures("wins", "spend")) == ([204, "refused"], [1, 0.003])
