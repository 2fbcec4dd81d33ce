"""What callers, proxies and browsers expect of any HTTP service."""

import json
import re

import pytest

from autobid.spreadsheet import as_text
from tests.support.exchange import BANNER, IMP, Exchange
from tests.support.processes import Service


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "{}/history?exchange=alpha", 422),
        ("GET", "{}/history?by=day&by=hour", 422),
        ("GET", "{}/history?from=2030-01-01&_=17", 200),
        ("GET", "{}/landscape?features={{}}&value=1", 200),
        ("GET", "/metrics?campaign=a", 422),
        ("DELETE", "{}?dry_run=1", 422),
        ("POST", "/bid/batch?test=1", 422),
        ("POST", "/bid/batch?_=1", 200),
        ("GET", "/readyz?verbose", 200),
    ],
)
def test_a_parameter_that_would_not_be_read_is_refused(http, shop, method, path, status):
    body = {"items": []} if method == "POST" else None
    assert http.request(method, path.format(shop.path), json=body).status_code == status
    assert shop.figures("auctions") == [0]


def test_an_exchange_may_add_parameters_of_its_own(http):
    exchange = Exchange(http)
    exchange.path += "?partner=7"
    assert exchange.notify(exchange.bid()["burl"] + "&cachebuster=1") == 204


def test_a_405_names_every_method_and_a_415_the_encoding(http, shop):
    assert http.post(shop.path).headers["allow"] == "GET, PUT, PATCH, DELETE"
    assert http.get("/bid").headers["allow"] == "POST"
    reply = http.post("/bid", content=b"{}", headers={"Content-Encoding": "br"})
    assert (reply.status_code, reply.headers["accept-encoding"]) == (415, "gzip")


@pytest.mark.parametrize(
    ("headers", "base"),
    [
        ({"X-Forwarded-Proto": "https"}, "https://bidder"),
        ({"Forwarded": "for=10.0.0.1;proto=https, for=10.0.0.2;proto=http"}, "https://bidder"),
        ({"X-Forwarded-Host": "ads.example, inner", "X-Forwarded-Prefix": "/rtb/"}, "http://ads.example/rtb"),
        ({"X-Forwarded-Proto": "javascript", "X-Forwarded-Prefix": '/"><b>'}, "http://bidder"),
    ],
)
def test_notices_go_to_the_address_that_a_proxy_was_called_at(http, headers, base):
    request = {"id": "r", "at": 1, "imp": [IMP]}
    reply = http.post(Exchange(http).path, json=request, headers={"Host": "bidder"} | headers)
    assert reply.json()["seatbid"][0]["bid"][0]["burl"].startswith(f"{base}/notices/")


@pytest.mark.parametrize("is_chunked", [False, True])
def test_an_offer_of_http_2_is_ignored(http, shop, is_chunked):
    offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAEAAEAA"}
    for auction_id in "ab":
        body = json.dumps({"campaign_id": shop.id, "auction_id": auction_id, "value": 2}).encode()
        reply = http.post("/bid", content=iter([body[:9], body[9:]]) if is_chunked else body, headers=offer)
        assert (reply.json()["auction_id"], reply.json()["bid"]) == (auction_id, 1)
    assert http.get(shop.path, headers=offer).json()["auctions"] == 2


def spoiled(body):
    """Yields the body with a lone surrogate in each of its names and texts, one at a time."""
    text = json.dumps(body)
    for string in re.finditer(r'"[^"]*"', text):
        yield text[: string.end() - 1] + '\\ud800"' + text[string.end() :]


def test_a_lone_surrogate_fails_no_route(http):
    ad = {"link": {"url": "u"}, "ver": "1", "assets": [{"title": {"text": "t"}}]}
    native = {"id": "n", "format": "native", "adm": json.dumps(ad)}
    rules = {"targeting": {"domain": {"block": ["a.b"]}}, "value_factors": {"app": {"a": 2}}, "deals": ["d"]}
    exchange = Exchange(http, {"creatives": [native]} | rules, conversions={"window_s": 999})
    slot = {"request": {"ver": "1", "assets": [{"id": 1, "title": {"len": 20}}]}}
    imp = {"id": "1", "tagid": "t", "native": slot, "pmp": {"deals": [{"id": "d"}]}, "video": {"podid": "p"}}
    imp["ext"] = {"autobid": {"features": {"a": "b"}, "values": {"c": 1}}}
    site = {"domain": "a", "page": "http://a/", "publisher": {"id": "p"}}
    request = {"id": "r", "at": 1, "imp": [imp], "site": site, "badv": ["a"], "device": {"os": "x"}}
    ids = {"campaign_id": exchange.campaign.id, "auction_id": "a"}
    bodies = [
        ("POST", exchange.path, request),
        ("POST", "/bid", ids | {"value": 1, "segment": "s", "features": {"a": "b"}}),
        ("POST", "/feedback/batch", {"items": [ids | {"won": True}]}),
        ("POST", "/choose", {"auction_id": "a", "candidates": [{"campaign_id": "c", "value": 1}]}),
        ("POST", "/conversions", {"campaign_id": exchange.campaign.id, "conversion_id": "c", "value": 1}),
        ("POST", f"{exchange.campaign.path}/adjustments", {"adjustment_id": "a", "spend": 0, "note": "n"}),
        (
            "POST",
            f"{exchange.campaign.path}/prices",
            {"items": [{"value": 1, "bid": 1, "features": {"a": "b"}}]},
        ),
        ("PATCH", exchange.campaign.path, {"openrtb": exchange.openrtb | {"creatives": [BANNER]}}),
    ]
    for method, path, body in bodies:
        for content in spoiled(body):
            assert http.request(method, path, content=content).status_code < 500, content


def test_a_misspelt_field_of_our_extension_is_warned_of(http):
    exchange = Exchange(http)
    assert "x-autobid-warning" in exchange.ask({"ext": {"autobid": {"vaule": 0.001}}}).headers
    assert "x-autobid-warning" not in exchange.ask({"ext": {"autobid": {"value": 0.001}, "x": 1}}).headers


@pytest.mark.parametrize("start", ["\N{NO-BREAK SPACE}", "\u200b", "\u3000", "\N{FULLWIDTH EQUALS SIGN}"])
def test_text_that_a_spreadsheet_would_trim_stays_text(start):
    assert as_text(f"{start}=A1") == f"'{start}=A1"


def test_it_starts_beside_kubernetes_variables_and_names_those_that_do_nothing(tmp_path):
    variables = {"AUTOBID_PORT_8000_TCP_ADDR": "10.0.0.1", "AUTOBID_SERVICE_HOST": "10.0.0.1"}
    variables |= {"AUTOBID_WORKER": "2", "AUTOBID_ALLOWED_HOST": "https://A.example:8443/,b.example"}
    with Service(tmp_path, "--store-timeout", 500, **variables) as service:
        warned = [event["event"].split()[0] for event in service.events() if event["level"] == "warning"]
        assert warned == ["AUTOBID_WORKER", "--store-timeout"]
        for host in "a.example:8443", "b.example":
            assert service.http.get("/campaigns", headers={"Host": host}).status_code == 200


@pytest.mark.parametrize(("given", "port"), [("tcp://10.0.0.1:80", 8000), ("81", 81)])
def test_a_kubernetes_service_link_is_no_port(monkeypatch, given, port):
    from autobid.cli.serve import serve

    monkeypatch.setenv("AUTOBID_PORT", given)
    assert serve.make_context("serve", []).params["port"] == port


def test_the_docs_page_asks_for_the_key_and_works_behind_a_prefix_with_no_cdn(tmp_path, page):
    def through_proxy(route):
        path = route.request.url.removeprefix(f"{service.url}/prefix")
        assert path.startswith("/"), route.request.url
        route.fulfill(response=route.fetch(url=service.url + path))

    with Service(tmp_path, AUTOBID_ADMIN_KEY="secret") as service:
        page.route("**", through_proxy)
        page.goto(f"{service.url}/prefix/docs")
        page.get_by_label("Admin key").fill("secret")
        page.get_by_role("button", name="Open").click()
        page.get_by_text("List Portfolios").click()
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response("**/prefix/portfolios?*") as answered:
            page.get_by_role("button", name="Execute").click()
        assert answered.value.json() == {"items": [], "next": None}
