import json
import uuid

import pytest

from autobid.store.layout import claim_keys, members_key, portfolio_key
from tests.support import fleets
from tests.support.campaigns import HttpCampaign, winning_members
from tests.support.processes import Service, autobid


def choose(http, auction_id, *members):
    candidates = [{"campaign_id": member.id, "value": 4} for member in members]
    return http.post("/choose", json={"auction_id": auction_id, "candidates": candidates})


def test_a_portfolio_moves_to_a_cluster_with_its_model_members_and_choices(tmp_path):
    backup = tmp_path / "backup.jsonl"
    with Service(tmp_path / "old") as old, fleets.cluster(tmp_path) as nodes:
        hats, shoes = winning_members(old.http, "shop", "hats", "shoes", feedback_timeout_s=900)
        old.http.put("/portfolios/unused", json={})
        answers = [choose(old.http, f"a{n}", hats).json() for n in range(20)]
        assert {answer["campaign_id"] for answer in answers} == {"hats"}
        hats.http.patch(hats.path, json={"paused": True})  # so a choice made afresh would be shoes
        old.stop(), old.start()  # so that nothing is left to learn or count in the background
        paths = "/campaigns?portfolio=shop", "/portfolios", "/portfolios/shop/landscape?value=4"
        before = [old.http.get(path).json() for path in paths]
        url = f"redis://:{fleets.ENCODED_PASSWORD}@127.0.0.1:{nodes[0].port}"
        exported = autobid("export", backup, "--data-dir", old.data_dir)
        assert exported.stderr == "campaigns exported: 2\nportfolios exported: 2\n"
        assert "portfolios imported: 2, skipped: 0" in autobid("import", backup, "--redis-url", url).stderr
        again = autobid("export", "--redis-url", url).stdout
        with Service(tmp_path / "new", "--redis-url", url) as new:
            assert [new.http.get(path).json() for path in paths] == before
            assert [choose(new.http, f"a{n}", hats, shoes).json() for n in range(20)] == answers
            assert HttpCampaign(new.http, "shoes").figures("pending") == [0]
    header, *_, first, _, _ = map(json.loads, backup.read_text().splitlines())
    assert header == {"autobid_export": 3}  # the first release reads only 1
    for old, new in zip(first["claims"], json.loads(again.splitlines()[3])["claims"], strict=True):
        assert (new["fields"], new["ttl_ms"] > 0) == (old["fields"], old["ttl_ms"] > 0)


@pytest.fixture(scope="module")
def running(server, tmp_path_factory):
    with Service(tmp_path_factory.mktemp("service"), "--redis-url", server.url) as service:
        yield service.http


@pytest.fixture
def exported(server, running, tmp_path):
    """One of a portfolio's two campaigns."""
    portfolio, file = uuid.uuid4().hex, tmp_path / "export.jsonl"
    members = winning_members(running, portfolio, f"{portfolio}-hats", f"{portfolio}-shoes")
    server.client.hset(portfolio_key(portfolio), "currency", "EUR")
    done = autobid("export", file, "--redis-url", server.url, "--campaign", members[0].id)
    assert done.stderr == "campaigns exported: 1\nportfolios exported: 1\n"
    return (
        portfolio,
        *members,
        lambda choice: autobid("import", file, "--redis-url", server.url, "--if-exists", choice),
    )


def test_a_portfolio_is_replaced_only_when_told_to_and_keeps_its_other_members_and_choices(
    server, running, exported
):
    portfolio, hats, shoes, load = exported
    path = f"/portfolios/{portfolio}"
    running.post(f"{path}/prices", json={"items": [{"value": 4, "competing_bid": 2}] * 100})
    answer = choose(running, "since", shoes).json()
    running.delete(hats.path)
    assert "1 of the portfolios exist already" in load("fail").stderr
    assert running.get(hats.path).status_code == 404
    for choice, is_rolled_back in ("skip", False), ("replace", True):
        assert load(choice).returncode == 0
        state, curve = running.get(path).json(), running.get(f"{path}/landscape?value=4").json()["curve"]
        assert (state["campaigns"], state["auctions_learned"] < 300) == (2, is_rolled_back)
        assert any(p["bid"] < 2 and p["win_probability"] > 0.9 for p in curve) == is_rolled_back
    running.patch(shoes.path, json={"paused": True})
    assert choose(running, "since", hats, shoes).json() == answer
    assert -1 not in map(server.client.ttl, claim_keys(portfolio))


def test_a_replaced_campaign_leaves_the_portfolio_that_it_joined_since(server, running, exported):
    portfolio, hats, _, load = exported
    other = f"{portfolio}-other"
    running.put(f"/portfolios/{other}", json={})
    running.patch(hats.path, json={"portfolio": other}).raise_for_status()
    assert load("replace").returncode == 0
    assert [server.client.zcard(members_key(name)) for name in (portfolio, other)] == [2, 0]
    assert hats.bid("next", value=4).json()["bid"] > 0


def test_a_portfolio_in_another_currency_imports_nothing(server, running, exported):
    portfolio, hats, _, load = exported
    running.delete(hats.path)
    server.client.hset(portfolio_key(portfolio), "currency", "JPY")
    assert "buys in JPY here, and in EUR in the file" in load("replace").stderr
    assert running.get(hats.path).status_code == 404
