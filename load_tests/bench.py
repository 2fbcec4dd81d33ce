"""Speed and memory beside an empty FastAPI route. Needs wrk. Rewrites the tables in docs/measurements.md."""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import contextmanager
from functools import partial
from statistics import median
from typing import NamedTuple

import click
import httpx
import redis

from autobid.store.layout import campaign_key
from load_tests import cost, seat
from load_tests.figures import publish
from load_tests.traffic import Player, ask, batch, bid_request, buyer, choice
from load_tests.wrk import HERE, Measured, wrk
from tests.support.processes import Process, Service, eventually, free_port

ROUNDS = 5


class EmptyRoute(NamedTuple):
    """Each runs a load once."""

    busy: Callable[[], Measured]
    alone: Callable[[], Measured]
    seconds: Callable[[], float]


@contextmanager
def empty_route(folder):
    port = free_port()
    options = "--app-dir", HERE, "--port", port, "--log-level", "warning"
    with Process(
        f"{folder}/baseline", [sys.executable, "-m", "uvicorn", "baseline:app", *options]
    ) as process:
        eventually(lambda: httpx.get(f"http://127.0.0.1:{port}", trust_env=False))
        load = partial(
            wrk, folder, port, "/bid", lambda row: {"campaign_id": "c", "auction_id": "@", "value": row}
        )
        yield EmptyRoute(
            load(), load(connections=1), partial(cost.seconds_an_auction, process, port, cost.empty)
        )


@contextmanager
def bench():
    """A service of its own, so that no measurement inherits another's auctions."""
    with tempfile.TemporaryDirectory() as folder, Service(folder, "--store-timeout", 10) as service:
        store = redis.Redis(unix_socket_path=f"{service.data_dir}/run/valkey.sock", protocol=2)
        yield Player(service), partial(wrk, folder, service.port), store, service.http


def single(player, load, count=None, make=ask):
    names = player.campaigns("web", count)
    player.play(names, 100_000 if count else 30_000, 500, make)
    return load("/bid" if make is ask else "/choose", lambda row: make(row, names))


def capped(player, load):
    """Each bid is for a new user, and takes a place."""
    names = player.campaigns("web", settings=lambda _: {"frequency_cap": {"wins": 3, "window_s": 86_400}})
    player.play(names, 30_000, 500)
    return load("/bid", lambda row: ask(row, names) | {"user": "@"})


def batches(player, load):
    names = player.campaigns("web")
    player.play(names, 100_000, 500)
    return load("/bid/batch", lambda number: batch(number, names), "batches.lua", 1_000)


def exchange(player, load, everywhere=False):
    player.campaigns("web", 100, partial(buyer, everywhere=everywhere))
    player.play_exchange("web", 2_000)
    return load("/openrtb/portfolios/web", bid_request)


LOADS = {
    "`/bid`, one campaign, five features": single,
    "the same with a frequency cap": capped,
    "`/bid` over 1,000 campaigns of a portfolio": partial(single, count=1_000),
    "`/choose` among ten of them": partial(single, count=1_000, make=choice),
    "batches of 100, bid and settled": batches,
    "`/openrtb/portfolios/{id}`, 100 campaigns, a request of 2 kB": exchange,
    "the same when all 100 may buy every impression": partial(exchange, everywhere=True),
}


def speed(name, empty):
    with bench() as (player, load, _, _):
        run = LOADS[name](player, load)
        run()  # fills the caches
        rounds = [(*run()[:2], empty.busy().rate) for _ in range(ROUNDS)]
    rates, tails, empties = zip(*rounds, strict=True)
    ratio = median(ours / theirs for ours, theirs in zip(rates, empties, strict=True))
    return [
        name,
        f"{median(rates):,.0f}",
        f"{median(tails):.0f} ms",
        f"{median(empties):,.0f}",
        f"{ratio:.2f}",
    ]


def whole_auction(empty, case):
    with bench() as (player, *_):
        before, play = empty.seconds(), case(player)
        return (
            cost.seconds_an_auction(player.service, player.service.port, play)
            * 2
            / (before + empty.seconds())
        )


def latency(empty):
    with bench() as (player, load, *_):
        alone = single(player, partial(load, connections=1))
        return median(alone().median_ms / empty.alone().median_ms for _ in range(ROUNDS))


def costs(empty):
    cases = {
        "processor time of a bid and its report": cost.bids,
        "of a choice among five and its report": cost.choices,
        "of an exchange's request of 2 kB and its notice": cost.exchange,
        "the same with no `report_by`": partial(cost.exchange, report_by=[]),
    }
    yield ["measure", "ratio"]
    for name, case in cases.items():
        yield [name, f"{whole_auction(empty, case):.2f}"]
    yield ["median latency on one connection", f"{latency(empty):.2f}"]


def memory_of(store, pattern):
    return sum(store.memory_usage(key, samples=0) for key in store.scan_iter(pattern))


def memory_per_auction():
    with bench() as (player, _, store, http):
        names = player.campaigns("web", 10, lambda number: {"win_log_length": 0})
        player.play(names, 100_000, 500, choice)
        auctions = sum(one["auctions"] for one in http.get("/campaigns").json()["items"])
        return [
            ["a remembered auction", f"{memory_of(store, campaign_key('*')) / auctions:.0f} B"],
            ["the claim of a choice", f"{memory_of(store, 'autobid:claims:*') / 100_000:.0f} B"],
        ]


def growth(campaigns, labels, auctions):
    """Seconds for 10,000 auctions and for a scrape, and kB in the store, with no auction remembered."""

    def relabel(item):
        user = int(item["features"]["user"].partition("-")[2])
        return item | {"features": item["features"] | {"publisher": user % labels}}

    with bench() as (player, _, store, http):
        names = player.campaigns("web", campaigns, lambda number: {"win_log_length": 0, "retention_s": 1})
        player.play(names, auctions, 500, alter=relabel)
        bidding = median(10_000 / player.play(names, 10_000, 500, alter=relabel) for _ in range(ROUNDS))
        time.sleep(2)
        scrapes = [http.get("/metrics").elapsed.total_seconds() for _ in range(ROUNDS)]
        return bidding, median(scrapes), memory_of(store, "autobid:*") / 1e3


def tenfold():
    usual = {"campaigns": 100, "labels": 3_000, "auctions": 50_000}
    before = growth(**usual)
    for name, count in usual.items():
        after = growth(**usual | {name: 10 * count})
        ratios = (f"{large / small:.1f}" for large, small in zip(after, before, strict=True))
        yield [f"{10 * count:,} {name} against {count:,}", *ratios]


@click.command(help=__doc__)
@click.option("--only", metavar="TEXT", help="Only `seat`, `cost`, or the speeds whose names have this text.")
def main(only):
    if not shutil.which("wrk"):
        sys.exit("install wrk first")
    if only in (None, "seat"):
        publish("bench-seat", list(seat.table()))
    with tempfile.TemporaryDirectory() as folder, empty_route(folder) as empty:
        if only in (None, "cost"):
            publish("bench-cost", list(costs(empty)))
        rows = [speed(name, empty) for name in LOADS if (only or "") in name]
    if only:
        print(*rows, sep="\n")
        return
    header = ["load", "a second", "99th percentile", "the empty route", "ratio"]
    publish("bench", [header, *rows])
    publish("bench-memory", [["in the store", "each"], *memory_per_auction()])
    header = ["ten times as many", "time to bid and settle", "time to scrape", "memory in the store"]
    publish("bench-growth", [header, *tenfold()])


if __name__ == "__main__":
    main()
