"""Speed and memory beside an empty FastAPI route. Needs wrk. Rewrites the table in docs/performance.md."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
import uuid
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from typing import NamedTuple

import click
import numpy as np
import redis

from autobid.store.layout import campaign_key
from load_tests.figures import publish
from tests.support.processes import Process, Service, eventually, free_port

HERE = Path(__file__).parent
ROUNDS, CAMPAIGNS = 5, 1_000
SETTINGS = {"target_roi": 2, "max_bid": 25}


class Load(NamedTuple):
    rate: float
    median_us: float
    p99_us: float


def wrk(port, connections, stem="hot", campaigns=1):
    command = ["wrk", "-t1", f"-c{connections}", "-d3s", "-s", HERE / "bids.lua", f"http://127.0.0.1:{port}"]
    printed = subprocess.check_output([*command, "--", stem, str(campaigns), uuid.uuid4().hex], text=True)
    *figures, errors = map(float, printed.splitlines()[-1].split())
    assert not errors, printed
    return Load(*figures)


class Player:
    """Bids and settles in batches, and counts only the time that it waits for the service."""

    def __init__(self, service):
        self._service, self._rng = service, np.random.default_rng(1)

    def play(self, campaign, auctions, batch=100, **settings):
        """Returns auctions per second."""
        self._service.http.put(f"/campaigns/{campaign}", json=SETTINGS | settings).raise_for_status()
        self._connection, self._waited = HTTPConnection("127.0.0.1", self._service.port), 0.0
        for _ in range(auctions // batch):
            values, prices = self._rng.lognormal(0.8, 0.7, (2, batch)).round(4).tolist()
            stem = str(uuid.uuid4())[:-4]
            keys = [{"campaign_id": campaign, "auction_id": f"{stem}{n:04x}"} for n in range(batch)]
            answers = self._post(
                "/bid/batch", [key | {"value": v} for key, v in zip(keys, values, strict=True)]
            )
            endings = zip(keys, answers, prices, strict=True)
            self._post(
                "/feedback/batch",
                [key | {"won": (a["bid"] or 0) >= p, "competing_bid": p} for key, a, p in endings],
            )
        return auctions / self._waited

    def _post(self, path, items):
        body, started = json.dumps({"items": items}), time.perf_counter()
        self._connection.request("POST", path, body.encode())
        text = self._connection.getresponse().read()
        self._waited += time.perf_counter() - started
        assert b'"code"' not in text, text[:300]
        return json.loads(text)["items"]


def ratio(name, ours, theirs, unit):
    """The median of each over the rounds, and of their ratio."""
    share = median(a / b for a, b in zip(ours, theirs, strict=True))
    return [name, f"{median(ours):,.0f} {unit}", f"{median(theirs):,.0f} {unit}", f"{share:.2f}"]


def against_the_baseline(service, player, port):
    rounds = []
    for number in range(ROUNDS):
        player.play(f"hot{number}-0", 20_000)
        batched = player.play(f"hot{number}-0", 20_000)
        loads = [
            wrk(where, connections, f"hot{number}-")
            for connections in (1, 64)
            for where in (service.port, port)
        ]
        rounds.append((batched, *loads))
    batched, alone, base_alone, busy, base_busy = zip(*rounds, strict=True)
    (rate, _, tail), (base_rate, _, base_tail) = zip(*busy, strict=True), zip(*base_busy, strict=True)
    return [
        ratio("`POST /bid`, 64 connections", rate, base_rate, "/s"),
        ratio("the same, 99th percentile", tail, base_tail, "µs"),
        ratio(
            "one connection, median", [a.median_us for a in alone], [a.median_us for a in base_alone], "µs"
        ),
        ratio("batches of 100, bid and settled", batched, base_rate, "/s"),
    ]


def spread_over_campaigns(service, player, store):
    """The campaigns are copies of a warm one, each one auction older, so their refits are spread too."""
    player.play("hot0", 10_000, retention_s=0.001)
    for number in range(CAMPAIGNS):
        player.play("hot0", 1, 1, retention_s=0.001)
        store.copy(campaign_key("hot0"), campaign_key(f"spread{number}"))
    wrk(service.port, 64, "spread", CAMPAIGNS)
    rates = [
        (wrk(service.port, 64, "spread", CAMPAIGNS).rate, wrk(service.port, 64).rate) for _ in range(ROUNDS)
    ]
    return [ratio("1,000 campaigns, against one", *zip(*rates, strict=True), "/s")]


def memory_per_auction(player, store):
    player.play("memory", 40_000, 1_000)
    before = store.info()["used_memory"]
    player.play("memory", 300_000, 1_000)
    return [
        [
            "Redis memory per remembered auction",
            f"{(store.info()['used_memory'] - before) / 300_000:.0f} B",
            "",
            "",
        ]
    ]


def late_in_life(player, store, auctions):
    """An old campaign takes turns with a young one, as a machine's speed drifts over the minutes."""

    def model_kb(name):
        fields = store.hscan_iter(campaign_key(name), "m[oe][dm]*", 10_000)
        return [
            sum(len(content) for field, content in fields if field.startswith((b"model", b"memory:"))) / 1e3
        ]

    ages = {"old": auctions, "young": 100_000}
    for name, age in ages.items():
        player.play(name, age, 1_000, retention_s=2)
    rates = [[player.play(name, 10_000, retention_s=2) for name in ages] for _ in range(ROUNDS)]
    return [
        ratio(f"batches after {auctions:,} auctions, against 100,000", *zip(*rates, strict=True), "/s"),
        ratio("the same, size of the model", *map(model_kb, ages), "kB"),
    ]


@click.command(help=__doc__)
@click.option(
    "--lifetime", type=click.IntRange(200_000, 10**8), default=10**7, help="Auctions of the long campaign."
)
def main(lifetime):
    if not shutil.which("wrk"):
        sys.exit("install wrk first")
    port = free_port()
    empty = [
        sys.executable,
        "-m",
        "uvicorn",
        "baseline:app",
        "--app-dir",
        HERE,
        "--port",
        port,
        "--log-level",
        "warning",
    ]
    with (
        tempfile.TemporaryDirectory() as folder,
        Process(f"{folder}/baseline", empty),
        Service(folder) as service,
    ):
        player, store = (
            Player(service),
            redis.Redis(unix_socket_path=f"{service.data_dir}/run/valkey.sock", protocol=2),
        )
        eventually(lambda: service.http.get(f"http://127.0.0.1:{port}/docs"))
        rows = memory_per_auction(player, store)
        rows = (
            against_the_baseline(service, player, port) + rows + spread_over_campaigns(service, player, store)
        )
        print("the short measurements are done; now the long campaign", file=sys.stderr)
        rows += late_in_life(player, store, lifetime)
    publish("performance.md", "bench", [["what", "autobid", "compared with", "ratio"], *rows])


if __name__ == "__main__":
    main()
