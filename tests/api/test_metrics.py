import uuid

from prometheus_client.parser import text_string_to_metric_families

from tests.support.campaigns import HttpCampaign, fixed_price, winning_members


def scrape(service):
    with service.client() as client:  # a new connection, so any worker may answer
        families = text_string_to_metric_families(client.get("/metrics").text)
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def test_campaign_metrics_are_the_books(service, http):
    campaign = HttpCampaign(http, **fixed_price(budget=10))
    (
        campaign.bid("won", 3),
        campaign.feedback("won", True),
        campaign.bid("open"),
        campaign.bid("none", floor=9),
    )
    expected = {
        "spend_total": 1,
        "value_total": 3,
        "roi": 3,
        "roi_target": 1,
        "roi_slack": 2,
        "budget_left": 8,
    }
    expected |= {
        "reserved": 1,
        "auctions_total": 3,
        "bids_total": 2,
        "wins_total": 1,
        "expected_wins_total": 1,
    }
    seen = scrape(service)
    assert {name: seen[f"autobid_{name}", campaign.id] for name in expected} == expected
    assert seen["autobid_no_bids_total", campaign.id, "below_floor"] == 1


def test_metrics_name_each_campaigns_portfolio_and_what_it_has_learned(service, http, shop):
    portfolio, *names = (uuid.uuid4().hex for _ in range(3))
    winning_members(http, portfolio, *names)
    learned = http.get(f"/portfolios/{portfolio}").json()["auctions_learned"]
    seen = scrape(service)
    assert [seen["autobid_campaign_info", name, portfolio] for name in names] == [1, 1]
    assert seen["autobid_campaign_info", shop.id, ""] == 1
    assert seen["autobid_portfolio_campaigns", portfolio] == 2
    assert seen["autobid_portfolio_auctions_learned", portfolio] == learned >= 200


def test_request_counters_cover_all_workers(service, shop):
    series = "autobid_requests_total", "/bid", "200"
    before = scrape(service).get(series, 0)
    for _ in range(30):
        with service.client() as client:
            HttpCampaign(client, shop.id).bid(None)
    assert [scrape(service)[series] - before for _ in range(6)] == [30] * 6


def test_callers_text_never_becomes_a_label(service, http, shop):
    text = uuid.uuid4().hex
    for path in f"/{text}", f"/campaigns/{text}", f"/campaigns/{text}/landscape":
        http.get(path)
    shop.bid(text, segment=text)
    seen = scrape(service)
    assert not [series for series in seen if text in "".join(series)]
    assert seen["autobid_requests_total", "/campaigns/{campaign_id}", "404"] >= 1
