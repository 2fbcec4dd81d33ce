import heapq
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from http.client import HTTPConnection

import pytest

from tests.support import fleets
from tests.support.exchange import BANNER, IMP, PortfolioExchange, filled
from tests.support.processes import Service, eventually

KEYS = {"AUTOBID_API_KEY": "bidder", "AUTOBID_ADMIN_KEY": "admin"}


@pytest.fixture(scope="module")
def replicas(tmp_path_factory):
    """Two, with keys, on a Cluster."""
    folder = tmp_path_factory.mktemp("replicas")
    with fleets.cluster(folder) as nodes:
        url = f"redis://:{fleets.ENCODED_PASSWORD}@127.0.0.1:{nodes[0].port}"
        options = "--redis-url", url, "--store-timeout", 20
        with (
            Service(folder / "a", *options, **KEYS) as first,
            Service(folder / "b", *options, **KEYS) as second,
        ):
            yield first, second
            assert "Traceback" not in first.log() + second.log()


@pytest.fixture
def exchange(replicas):
    """It calls one replica, and its campaigns are managed through the other."""
    made = PortfolioExchange(replicas[0].http)
    made.http = replicas[1].http
    return made


def country(code):
    return {"device": {"geo": {"country": code}}}


def only(*codes):
    return {"targeting": {"country": {"allow": codes}}}


def funnel_after(campaign, requests):
    eventually(lambda: campaign.figures("funnel")[0]["requests"] >= requests, 10)
    (funnel,) = campaign.figures("funnel")
    assert funnel["requests"] == requests
    assert sum(funnel["filtered"].values()) + sum(funnel["no_bids"].values()) + funnel["bids"] == requests
    return funnel


def test_each_impression_goes_to_the_best_campaign_that_may_buy_it(exchange):
    low, german = exchange.member(2, {"seat": "a"}), exchange.member(5, only("DEU") | {"seat": "b"})
    wide = exchange.member(9, {"creatives": [BANNER | {"w": 728, "h": 90}], "seat": "a"})
    plain, paused = exchange.portfolio.member(), exchange.member(15, paused=True)
    reply = exchange.ask(imp=[IMP, {"id": "2", "banner": {"w": 728, "h": 90}}], **country("DEU")).json()
    bids = {bid["impid"]: (seat["seat"], bid["cid"]) for seat in reply["seatbid"] for bid in seat["bid"]}
    assert bids == {"1": ("b", german.id), "2": ("a", wide.id)}
    bid = exchange.bid(**country("AUT"))
    assert (bid["cid"], exchange.notify(bid["burl"], price=1.5)) == (low.id, 204)
    assert [one.figures("spend", "pending") for one in (low, german)] == [[0.0015, 0], [0, 1]]
    assert funnel_after(low, 3) == {
        "requests": 3,
        "filtered": {"size": 1},
        "no_bids": {"outranked": 1},
        "bids": 1,
        "losses": {},
        "wins": 1,
        "bills": 1,
    }
    assert funnel_after(german, 3)["filtered"] == {"size": 1, "targeting": 1}
    assert funnel_after(plain, 3)["filtered"] == {"no_openrtb_settings": 3}
    assert funnel_after(paused, 3)["no_bids"] == {"paused": 2}


def test_the_caller_can_value_each_campaign(exchange):
    first, second = exchange.member(5), exchange.member(2)
    assert exchange.buyer({"ext": {"autobid": {"values": {second.id: 0.009}}}}) == second.id
    assert exchange.buyer({"ext": {"autobid": {"values": {second.id: 0.001}}}}) == first.id


def test_the_address_needs_the_bidding_key_and_a_portfolio(exchange):
    def status(path, key):
        headers = {"Authorization": key and f"Bearer {key}"}
        return exchange.http.post(path, json={"id": "r", "at": 1, "imp": [IMP]}, headers=headers).status_code

    assert exchange.buyer() == "no_candidates"
    assert [status(exchange.path, key) for key in ("", "wrong", "bidder")] == [401, 401, 204]
    assert status("/openrtb/portfolios/missing", "bidder") == 404
    exchange.portfolio.http.delete(exchange.portfolio.path).raise_for_status()
    eventually(lambda: status(exchange.path, "bidder") == 404, 10)


@pytest.mark.parametrize(
    "change",
    [{"portfolio": None}, {"paused": True}, {"openrtb": {"creatives": [BANNER]} | only("DEU")}, "delete"],
)
def test_a_campaign_that_may_no_longer_buy_gets_no_further_bid(exchange, change):
    staying, going, narrow = exchange.member(2), exchange.member(5), exchange.member(9, only("DEU"))
    assert exchange.buyer() == going.id
    reply = going.http.delete(going.path) if change == "delete" else going.http.patch(going.path, json=change)
    assert (reply.is_success, exchange.buyer()) == (True, staying.id)
    assert funnel_after(narrow, 2)["filtered"] == {"targeting": 2}
    assert funnel_after(staying, 2)["no_bids"] == {"outranked": 1}


def test_a_campaign_that_joins_or_widens_its_targeting_is_soon_asked(exchange):
    first, narrow = exchange.member(2), exchange.member(9, only("DEU"))
    assert exchange.buyer() == first.id
    joined = exchange.member(5)
    eventually(lambda: exchange.buyer() == joined.id, 10)
    narrow.http.patch(narrow.path, json={"openrtb": {"creatives": [BANNER], "default_value": 0.009}})
    eventually(lambda: exchange.buyer() == narrow.id, 10)


def test_a_portfolio_has_one_currency(exchange):
    exchange.member(2)
    settings = {"target_roi": 1, "max_bid": 1, "openrtb": {"creatives": [BANNER], "currency": "EUR"}}
    reply = exchange.http.put("/campaigns/euros", json=settings | {"portfolio": exchange.portfolio.id})
    assert (reply.status_code, "currency" in reply.text) in ((409, True), (422, True))


def test_a_test_request_leaves_no_trace(exchange):
    member, narrow = exchange.member(2), exchange.member(5, only("DEU"))
    assert exchange.notify(exchange.bid(test=1)["burl"], price=2) == 204
    exchange.bid()
    assert (funnel_after(member, 1)["bills"], funnel_after(narrow, 1)["bids"]) == (0, 0)


def test_on_two_workers_at_once_budgets_hold_and_the_funnels_add_up(service, http):
    exchange = PortfolioExchange(http)
    members = [
        exchange.member(5, budget=0.05),
        exchange.member(4, only("DEU"), budget=0.04),
        exchange.member(1),
    ]

    def ask(number):
        return exchange.buyer({"bidfloor": 2 * (number % 3 == 0)}, **country(["DEU", "AUT"][number % 2]))

    with ThreadPoolExecutor(8) as callers:
        buyers = Counter(callers.map(ask, range(120)))
    assert [funnel_after(member, 120)["bids"] for member in members] == [buyers[one.id] for one in members]
    assert 0 < members[0].figures("reserved")[0] <= 0.05 and 0 < members[1].figures("reserved")[0] <= 0.04


PRICES = {"DEU": 2.0, "AUT": 1.2, "FRA": 1.6, "POL": 0.7}  # typical, CPM
AUCTIONS, AT_ONCE = 8_000, 50


def test_20_campaigns_with_late_bills_and_no_loss_notices_do_nearly_as_well_as_by_choose(tmp_path):
    rng, due = random.Random(1), []
    countries = [rng.sample(sorted(PRICES), 1 + n % 4) for n in range(20)]
    terms = [
        {"target_roi": 1.5 + n % 3 / 2, "budget": 0.25 if n % 4 == 3 else None, "feedback_timeout_s": 0.5}
        | {"horizon": AUCTIONS * len(countries[n]) // 4, "seed": n}
        for n in range(20)
    ]
    with Service(tmp_path, "--store-timeout", 20) as service:
        http, connection = service.http, HTTPConnection("127.0.0.1", service.port)  # quicker than httpx
        exchange, direct = PortfolioExchange(http), PortfolioExchange(http)
        ours, twins = (
            [side.member(1, only(*countries[n]), **terms[n]) for n in range(20)]
            for side in (exchange, direct)
        )
        invoices, values = Counter(), Counter()

        def notify(url):
            connection.request("GET", url.removeprefix(service.url))
            receipt = connection.getresponse()
            assert (receipt.status, receipt.read()) == (204, b"")

        def by_exchange(start, code, auctions):
            worth = [{ours[n].id: value for n, value in by_place.items()} for _, by_place in auctions]
            imps = [IMP | {"id": str(n), "ext": {"autobid": {"values": one}}} for n, one in enumerate(worth)]
            reply = exchange.ask(imp=imps, **country(code)).raise_for_status()
            for bid in reply.json()["seatbid"][0]["bid"] if reply.content else []:
                if bid["price"] >= auctions[number := int(bid["impid"])][0]:
                    invoices[bid["cid"]] += Decimal(repr(bid["price"])) / 1000
                    values[bid["cid"]] += Decimal(repr(worth[number][bid["cid"]]))
                    notify(filled(bid["nurl"], {"price": bid["price"]}))
                    for _ in range(2):
                        bill = filled(bid["burl"], {"price": bid["price"]})
                        heapq.heappush(due, (start + rng.uniform(100, 1_000), bill))

        def by_choose(code, auctions):
            seen = {
                "segment": "banner/300x250",
                "features": {"country": code, "format": "banner", "size": "300x250"},
            }
            items = [
                seen | {"candidates": [{"campaign_id": twins[n].id, "value": v} for n, v in by_place.items()]}
                for _, by_place in auctions
            ]
            answers = http.post("/choose/batch", json={"items": items}).json()["items"]
            if wins := [
                {"campaign_id": answer["campaign_id"], "auction_id": answer["auction_id"], "won": True}
                for answer, (price, _) in zip(answers, auctions, strict=True)
                if 1000 * (answer["bid"] or 0) >= price
            ]:
                http.post("/feedback/batch", json={"items": wins}).raise_for_status()

        market = random.Random(2)
        for start in range(0, AUCTIONS, AT_ONCE):  # in step, so that as many bids time out on each side
            code = market.choice(sorted(PRICES))
            places = [n for n in range(20) if code in countries[n]]
            auctions = [
                (
                    PRICES[code] * market.lognormvariate(0, 0.5),
                    {n: round(0.001 * market.lognormvariate(0, 0.5), 7) for n in places},
                )
                for _ in range(AT_ONCE)
            ]
            by_exchange(start, code, auctions)
            by_choose(code, auctions)
            while due and due[0][0] <= start:
                notify(heapq.heappop(due)[1])
        for _, bill in due:
            notify(bill)

        for campaign, settings in zip(ours, terms, strict=True):
            invoice, value = invoices[campaign.id], values[campaign.id]
            assert campaign.figures("spend", "value", "unbooked_bills") == [float(invoice), float(value), 0]
            assert 0 < float(invoice) <= (settings["budget"] or 1e9)
            assert value >= Decimal(settings["target_roi"]) * invoice
            funnel_after(campaign, AUCTIONS)
        chosen = sum(twin.figures("value")[0] for twin in twins)
    # Only the exchange's bills come late, and its slack with them.
    # Over runs that costs 1.7%, give or take 0.5.
    assert float(sum(values.values())) / chosen == pytest.approx(0.983, abs=0.02)
