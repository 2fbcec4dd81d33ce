import pytest

from tests.support.processes import Service, autobid, free_port

SETTINGS = {"target_roi": 1, "max_bid": 1}
ADJUSTMENT = {"adjustment_id": "a", "spend": 1}


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    keys = {"AUTOBID_API_KEY": "bidder-old,bidder-new", "AUTOBID_ADMIN_KEY": "admin-old, admin-new"}
    with Service(
        tmp_path_factory.mktemp("locked"), "--access-log", "--log-level", "debug", **keys
    ) as service:
        service.http.put("/campaigns/c", json=SETTINGS)
        service.http.put("/portfolios/p", json={})
        service.http.post("/campaigns/c/adjustments", json=ADJUSTMENT)
        yield service


@pytest.mark.parametrize(
    ("method", "path", "body", "bidder"),
    [
        ("POST", "/bid", {"campaign_id": "c", "value": 1}, 200),
        ("POST", "/feedback/batch", {"items": []}, 200),
        ("POST", "/choose", {"candidates": [{"campaign_id": "unknown", "value": 1}]}, 200),
        ("POST", "/choose/batch", {"items": []}, 200),
        ("POST", "/conversions/batch", {"items": []}, 200),
        ("PUT", "/campaigns/c", SETTINGS, 403),
        ("PUT", "/portfolios/p", {}, 403),
        ("GET", "/portfolios", None, 403),
        ("GET", "/portfolios/p/landscape", None, 403),
        ("GET", "/campaigns/c/landscape", None, 403),
        ("GET", "/campaigns/c/wins", None, 403),
        ("GET", "/campaigns/c/history", None, 403),
        ("POST", "/campaigns/c/adjustments", ADJUSTMENT, 403),
        ("GET", "/metrics", None, 403),
        ("GET", "/openapi.json", None, 403),
    ],
)
def test_each_key_opens_its_routes_and_is_never_logged(locked, method, path, body, bidder):
    tried = (
        "Basic admin-old",
        "Bearer admin",
        "Bearer bidder-old",
        "bearer bidder-new",
        "Bearer admin-old",
        "Bearer admin-new",
    )
    seen = [
        locked.http.request(method, path, json=body, headers={"Authorization": key}).status_code
        for key in tried
    ]
    assert seen == [401, 401, bidder, bidder, 200, 200]
    assert path in locked.log()
    assert "-old" not in locked.log() and "-new" not in locked.log()


@pytest.mark.parametrize("path", ["/healthz", "/readyz"])
def test_the_health_routes_need_no_key(locked, path):
    assert locked.http.get(path, headers={"Authorization": ""}).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://evil.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "evil.example:8000", "Origin": "http://evil.example:8000"},
        {"Host": "127.0.0.1.evil.example"},
    ],
)
def test_without_keys_another_sites_page_gets_nowhere(http, shop, headers):
    calls = ("POST", "/bid", {"campaign_id": shop.id, "value": 2}), ("PUT", "/campaigns/evil", SETTINGS)
    for method, path, body in *calls, ("GET", shop.path, None):
        assert http.request(method, path, json=body, headers=headers).status_code == 403
    assert shop.figures("auctions") == [0]


@pytest.mark.parametrize("host", ["localhost:8000", "[::1]:8000", "autobid:8000", "10.0.0.7"])
def test_without_keys_our_own_pages_and_private_names_work(http, host):
    assert (
        http.get("/campaigns?limit=1", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200
    )


def test_listening_beyond_loopback_without_keys_is_refused(tmp_path):
    done = autobid("serve", "--host", "0.0.0.0", "--port", free_port(), "--data-dir", tmp_path)
    assert (done.returncode, "--allow-no-keys" in done.stderr) == (1, True)
