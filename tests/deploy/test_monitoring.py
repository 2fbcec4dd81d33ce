import json
import math
import subprocess
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml

from deploy.grafana import generate
from tests.support.callers import Callers
from tests.support.campaigns import HttpCampaign, converted, fixed_price, winning_members
from tests.support.exchange import Exchange
from tests.support.processes import Process, Server, Service, eventually, free_port, needs

DEPLOY = Path(generate.__file__).parents[1]


def promtool(*words, stdin=None):
    done = subprocess.run([needs("promtool"), *words], input=stdin, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_the_committed_dashboards_are_current():
    assert {path.name: path.read_text() for path in generate.FOLDER.iterdir()} == generate.dashboards()


def test_the_dashboards_name_the_provisioned_data_source():
    (source,) = yaml.safe_load((DEPLOY / "grafana/provisioning/datasources/prometheus.yml").read_text())[
        "datasources"
    ]
    for text in generate.dashboards().values():
        assert {panel["datasource"]["uid"] for panel in json.loads(text)["panels"]} == {source["uid"]}


def test_the_metrics_are_clean(http, shop):
    shop.bid("a")
    assert promtool("check", "metrics", stdin=http.get("/metrics").text) == (0, "")


def test_only_campaigns_that_take_conversions_have_their_metrics(http, shop):
    ours, text = f'{{campaign="{converted(http, "measured").id}"}}', http.get("/metrics").text
    found = {line.split("{")[0]: float(line.split()[1]) for line in text.splitlines() if ours in line}
    names = "conversions_total", "converted_value_total", "predicted_roi", "real_roi", "value_factor_max"
    assert [found[f"autobid_{name}"] for name in names] == [1, 2, 3, 2, 4]
    assert (
        found["autobid_expected_roi_low"] < found["autobid_expected_roi"] < found["autobid_expected_roi_high"]
    )
    assert f'autobid_value_factor{{campaign="{shop.id}"}}' not in text
    assert promtool("check", "metrics", stdin=text) == (0, "")


def test_the_metrics_have_the_funnel(http):
    exchange = Exchange(http)
    exchange.meet_every_fate()
    ours = f'campaign="{exchange.campaign.id}"'
    lines = {line.replace(ours, "") for line in http.get("/metrics").text.splitlines() if ours in line}
    assert {line.removeprefix("autobid_funnel_") for line in lines if "_funnel_" in line} == {
        "requests_total{} 5",
        'filtered_total{,reason="size"} 1',
        'no_bids_total{,reason="below_floor"} 1',
        'losses_total{,code="202"} 1',
        "wins_total{} 2",
    }
    assert {"autobid_bids_total{} 3", "autobid_wins_total{} 1", "autobid_auctions_total{} 4"} <= lines


@pytest.mark.parametrize(
    "words",
    [
        ("check", "config", DEPLOY / "prometheus/prometheus.yml"),
        ("test", "rules", Path(__file__).with_name("alerts_test.yml")),
    ],
)
def test_the_configuration_and_the_alerts(words):
    status, printed = promtool(*words)
    assert status == 0, printed


def test_every_panel_has_data_from_two_replicas_and_money_is_not_doubled(tmp_path):
    binary, address = needs("prometheus"), f"127.0.0.1:{free_port()}"

    def query(expression, portfolio=".*"):
        expression = expression.replace("$campaign", ".*").replace("$__rate_interval", "1m")
        expression = expression.replace("$portfolio", portfolio)
        reply = httpx.get(
            f"http://{address}/api/v1/query", params={"query": expression}, trust_env=False, verify=False
        )
        found = reply.json()["data"]["result"] if reply.status_code != 503 else []
        return [
            (row["metric"], float(row["value"][1])) for row in found if not math.isnan(float(row["value"][1]))
        ]

    with (
        Server(tmp_path / "store") as store,
        Service(tmp_path / "one", "--redis-url", store.url, "--store-timeout", 20, "--workers", 2) as first,
        Service(tmp_path / "two", "--redis-url", store.url, "--store-timeout", 20) as second,
    ):
        known = HttpCampaign(first.http, "known", **fixed_price(budget=10, daily_budget=4))
        known.bid("won", value=5), known.feedback("won", True), known.bid("open")
        first.http.post(f"{known.path}/adjustments", json={"adjustment_id": "r", "spend": -0.5, "value": -1})
        members = winning_members(first.http, "shop", "hats", "shoes")
        first.http.post(f"{members[0].path}/adjustments", json={"adjustment_id": "bill", "spend": 3})
        spend = sum(member.figures("spend")[0] for member in members)
        converted(first.http, "boots")
        Exchange(first.http).meet_every_fate()
        targets = [f"127.0.0.1:{replica.port}" for replica in (first, second)]
        job = {"job_name": "autobid", "scrape_interval": "1s", "static_configs": [{"targets": targets}]}
        (tmp_path / "prometheus.yml").write_text(yaml.dump({"scrape_configs": [job]}))
        options = (
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=tsdb",
            f"--web.listen-address={address}",
        )
        panels = [
            panel for path in generate.FOLDER.iterdir() for panel in json.loads(path.read_text())["panels"]
        ]
        with Process(tmp_path, [binary, *options]), ExitStack() as traffic:
            traffic.enter_context(Callers([first.url, second.url], callers=1))
            eventually(lambda: len(query("rate(autobid_wins_total{campaign='known'}[1m])")) == 2)
            shown = {}
            for panel in panels:
                results = [eventually(lambda t=target: query(t["expr"]), 20) for target in panel["targets"]]
                shown[panel["title"]] = [
                    n for rows in results for labels, n in rows if {"known", "shop"} & {*labels.values()}
                ]
            chosen = query(generate.level("spend_total"), portfolio="shop")
            traffic.close()
            first.kill(), second.kill()
            tiles = [panel["targets"][0] for panel in panels if panel["type"] == "stat"]
            assert all(tile["instant"] for tile in tiles)
            eventually(lambda: [n for tile in tiles for _, n in query(tile["expr"])] == [0, 0])
    assert {labels["campaign"] for labels, _ in chosen} == {"hats", "shoes"}
    totals = [shown[f"{title} by portfolio"][0] for title in ("Spend", "Value", "ROI", "Campaigns")]
    assert totals == pytest.approx([spend, 8, 8 / spend, 2])
    money = {"Spend": [0.5], "Value": [4], "ROI": [8, 1], "ROI slack": [3.5], "ROI over target": [8]}
    money |= {"Adjustments": [1], "Added by adjustments": [-0.5, -1]}
    money |= {"Held by open bids": [1], "Budget left": [0.85], "Daily budget left": [0.5]}
    assert money.items() <= shown.items()
