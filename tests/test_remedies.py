"""Remedies that the docs, the alerts and the error messages name, carried out as an operator would."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from autobid.auction_log import Layout, LogError, read_log
from autobid.backtest import backtest
from autobid.cli.backtest import backtest as backtest_command
from tests.support.campaigns import HttpCampaign, fixed_price
from tests.support.exchange import Exchange
from tests.support.processes import Server, Service, autobid, eventually, free_port

# The log, then the options that the complaint names, then the value that it should have.
LOGS = [
    (b"value;price\n1,234;1\n", ["--decimal", ","], 1.234),
    (b"value,price\n3,1\nx,1\n", ["--skip-bad-rows"], 3),
    (b"ctr,price\n3,1\n", ["--value-column", "ctr"], 3),
    (b"value,Value,price\n1,3,1\n", ["--value-column", "2"], 3),
    (b"value,cost\n3,1\n", ["--competing-bid-column", "cost"], 3),
    (b"value (USD),price (EUR)\n4,1\n", ["--value-scale", "0.75"], 3),
    (b"value,price\n3,1000000\n", ["--price-scale", "1e-6"], 3),
    (b"value,price,date\n3,1,03/04/2030\n", ["--time-format", "%d/%m/%Y"], 3),
    (b"value,price,time\n3,1,2030 day 17\n", ["--time-format", "%Y day %j"], 3),
    ("value,price,site\n3,1,новости\n".encode("koi8-r"), ["--encoding", "koi8-r"], 3),
]


@pytest.mark.parametrize(("content", "remedy", "value"), LOGS)
def test_the_option_that_a_backtest_asks_for_ends_its_complaint(tmp_path, content, remedy, value):
    (log := tmp_path / "log").write_bytes(content)
    words = [str(log), "--target-roi", "1", "--policy", "adaptive", "--json"]
    before, after = (CliRunner().invoke(backtest_command, words + more) for more in ([], remedy))
    assert remedy[0] in before.output + str(before.exception)
    assert (after.exit_code, remedy[0] in after.stdout) == (0, False)
    results = {row["name"]: row for row in json.loads(after.stdout)["results"]}
    assert results["value / target"]["value"] == value


def test_a_json_document_is_read_once_it_is_saved_as_lines():
    frame = pd.DataFrame({"value": [3, 4], "price": [1, 2]})
    with pytest.raises(LogError, match="save it as JSON Lines"):
        read_log(io.StringIO(frame.to_json()), Layout())
    lines = frame.to_json(orient="records", lines=True)
    assert read_log(io.StringIO(lines), Layout()).market.value.tolist() == [3, 4]


def test_a_late_key_is_read_once_the_first_object_has_it_as_null():
    rows = [{"value": 3, "price": 1}] * 10_000 + [{"value": 3, "price": 1, "floor": 2}]
    with pytest.raises(LogError, match="add it to the first, as null"):
        read_log(rows, Layout())
    rows[0] = rows[0] | {"floor": None}
    assert read_log(rows, Layout()).market.floor[[0, -1]].tolist() == [0, 2]


def test_an_array_is_read_once_its_columns_are_named():
    a = np.array([[3.0, 1.0]])
    with pytest.raises(ValueError, match=re.escape("{'value': a[:, 0], 'price': a[:, 1]}")):
        backtest(a, target_roi=1)
    assert backtest({"value": a[:, 0], "price": a[:, 1]}, target_roi=1, policies=[]).auctions == 1


def test_a_raised_budget_brings_back_bids(http):
    campaign = HttpCampaign(http, **fixed_price(budget=1))
    campaign.bid("a")
    campaign.feedback("a", True)
    assert campaign.bid("b").json()["reason"] == "budget_exhausted"
    http.patch(campaign.path, json={"budget": 100})
    assert (campaign.bid("c").json()["bid"], *campaign.figures("spend", "budget_left")) == (1, 1, 98)


def test_a_campaign_that_is_paused_for_want_of_feedback_still_books_what_it_had_bid(http, shop):
    shop.bid("a")
    http.patch(shop.path, json={"paused": True})
    assert shop.bid("b").json()["reason"] == "paused"
    assert (shop.feedback("a", True).json()["status"], *shop.figures("spend")) == ("settled", 1)


def test_a_pause_takes_a_campaign_off_an_exchange(http):
    exchange = Exchange(http)
    bid = exchange.bid()
    assert "pause instead" in http.patch(exchange.campaign.path, json={"openrtb": None}).text
    http.patch(exchange.campaign.path, json={"paused": True})
    assert (exchange.bid(), exchange.notify(bid["burl"]), *exchange.figures("wins")) == ("paused", 204, 1)


def test_a_refused_host_is_served_once_it_is_allowed(http, server, tmp_path):
    headers = {"Host": "bid.example.com:8000"}
    assert "--allowed-host" in http.get("/campaigns", headers=headers).text
    with Service(tmp_path, "--redis-url", server.url, "--allowed-host", "bid.example.com") as allowing:
        assert allowing.http.get("/campaigns?limit=1", headers=headers).status_code == 200


def test_with_keys_set_any_host_is_served_and_the_command_needs_the_admin_key(server, tmp_path):
    with Service(tmp_path, "--redis-url", server.url, AUTOBID_API_KEY="b", AUTOBID_ADMIN_KEY="a") as locked:
        assert locked.http.get("/campaigns?limit=1", headers={"Host": "bid.example.com"}).status_code == 200
        words = "campaign", "create", "keyed", "--target-roi", 2, "--max-bid", 5, "--url", locked.url
        assert "set AUTOBID_ADMIN_KEY" in autobid(*words).stderr
        assert autobid(*words, AUTOBID_ADMIN_KEY="a").returncode == 0


def test_a_store_that_is_set_as_the_warnings_say_gets_none(tmp_path):
    with Server(tmp_path / "store", "--maxmemory-policy", "allkeys-lru") as store:
        with Service(tmp_path / "before", "--redis-url", store.url) as service:
            eventually(lambda: "set noeviction" in service.log() and "set appendonly yes" in service.log())
        store.client.config_set("maxmemory-policy", "noeviction", "appendonly", "yes")
        with Service(tmp_path / "after", "--redis-url", store.url) as service:
            assert HttpCampaign(service.http, **fixed_price()).bid("a").is_success
            assert service.stop() == 0
            assert "noeviction" not in service.log() and "appendonly" not in service.log()


def test_deleting_a_campaign_makes_room_in_a_full_store(tmp_path):
    with (
        Server(tmp_path / "store") as store,
        Service(tmp_path / "service", "--redis-url", store.url) as service,
    ):
        large, small = (HttpCampaign(service.http, **fixed_price()) for _ in range(2))
        small.bid("a")
        for _ in range(30):
            service.http.post("/bid/batch", json={"items": [{"campaign_id": large.id, "value": 2}] * 1_000})
        store.client.config_set("maxmemory", store.client.info()["used_memory"] - 1_000_000)
        assert "out of memory" in small.feedback("a", True).text
        assert service.http.delete(large.path).status_code == 204
        eventually(lambda: small.feedback("a", True).is_success, 10)
        assert small.figures("spend") == [1]


def test_an_import_that_was_cut_short_is_finished_by_skipping_what_exists(world, server, tmp_path):
    first, second = campaigns = [world.campaign(**fixed_price()) for _ in range(2)]
    for campaign in campaigns:
        campaign.bid("a")
    file, store = tmp_path / "backup.jsonl", ("--redis-url", server.url)
    assert autobid("export", file, *store, "--campaign", first.id, "--campaign", second.id).returncode == 0
    world.run(world.engine.admin.delete(second.id))
    first.feedback("a", True)
    assert "--if-exists skip" in autobid("import", file, *store).stderr
    assert autobid("import", file, *store, "--if-exists", "skip").returncode == 0
    assert (first.state.spend, second.feedback("a", True)) == (1, "settled")


def test_a_data_folder_is_free_once_its_service_is_stopped(tmp_path):
    with Service(tmp_path / "first") as first:
        campaign = HttpCampaign(first.http, **fixed_price())
        refusal = autobid("serve", "--port", free_port(), "--data-dir", first.data_dir)
        assert "stop that one first" in refusal.stderr
        first.stop()
    with Service(tmp_path / "second", "--data-dir", first.data_dir) as second:
        assert second.http.get(campaign.path).status_code == 200


def test_a_sentinels_address_works_in_the_form_that_the_refusal_gives(server, tmp_path):
    (config := tmp_path / "sentinel.conf").write_text(f"sentinel monitor books 127.0.0.1 {server.port} 1\n")
    sentinel, file = Server(tmp_path / "sentinel", "--sentinel"), tmp_path / "backup.jsonl"
    sentinel.command.insert(1, str(config))
    with sentinel:
        assert (
            "use redis+sentinel://HOST:PORT/NAME"
            in autobid("export", file, "--redis-url", sentinel.url).stderr
        )
        with Service(tmp_path, "--redis-url", f"redis+sentinel://127.0.0.1:{sentinel.port}/books") as service:
            assert HttpCampaign(service.http, **fixed_price()).bid("a").json()["bid"] == 1
