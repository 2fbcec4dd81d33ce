"""Two replicas and their store meet random faults, under load and while settings change.

The callers' books and an exchange's invoice must then equal ours, win by win.
"""

import os
import random
import signal
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import click

from load_tests import dead_shard
from tests.support.crowd import GUESTS, MEMBERS, Crowd
from tests.support.processes import Server, Service, eventually, free_port
from tests.support.proxy import Proxy

STORE_TIMEOUT_S = 0.5


class Faults:
    """Each method breaks something for the length of a `with` block."""

    def __init__(self, store, proxy, replicas, rng):
        self._store, self._proxy, self._replicas, self._rng = store, proxy, replicas, rng

    @contextmanager
    def kill_worker(self):
        os.kill(self._rng.choice(eventually(self._replicas[0].workers)), signal.SIGKILL)
        yield

    @contextmanager
    def kill_replica(self):
        replica = self._rng.choice(self._replicas)
        replica.kill()
        yield
        replica.start()

    @contextmanager
    def stop_replica(self):
        replica = self._rng.choice(self._replicas)
        assert replica.stop() == 0
        yield
        replica.start()

    @contextmanager
    def kill_store(self):
        if self._rng.random() < 0.5 and not self._store.client.info()["aof_rewrite_in_progress"]:
            self._store.client.bgrewriteaof()
        self._store.kill()
        yield
        self._store.start()

    @contextmanager
    def hang_store(self):
        self._store.signal(signal.SIGSTOP)
        time.sleep(self._rng.choice([0, STORE_TIMEOUT_S]))
        yield
        self._store.signal(signal.SIGCONT)

    @contextmanager
    def fill_store(self):
        self._store.client.config_set("maxmemory", 1)
        yield
        self._store.client.config_set("maxmemory", 0)

    @contextmanager
    def demote_store(self):
        self._store.client.replicaof("127.0.0.1", free_port())
        yield
        self._store.client.replicaof("NO", "ONE")

    @contextmanager
    def flush_scripts(self):
        self._store.client.script_flush()
        yield

    @contextmanager
    def cut_connections(self):
        self._store.client.client_kill_filter(_type="normal")
        yield

    @contextmanager
    def lose_replies(self):
        self._proxy.lose_replies = self._rng.randint(1, 30)
        yield


KINDS = [name for name in vars(Faults) if not name.startswith("_")]


def run(folder, count, seed):
    """Every kind of fault comes up once before any comes up again. Returns the callers and the faults."""
    longest_s, timeout = 300 + 3 * count, ("--store-timeout", STORE_TIMEOUT_S)
    rng, deadline = random.Random(seed), time.monotonic() + longest_s
    kinds = [kind for _ in range(0, count, len(KINDS)) for kind in rng.sample(KINDS, len(KINDS))][:count]
    with (
        Server(folder / "store", "--appendonly", "yes", "--appendfsync", "always") as store,
        Proxy(store.port) as proxy,
        Service(folder / "a", "--redis-url", proxy.url, *timeout, "--workers", 2) as first,
        Service(folder / "b", "--redis-url", proxy.url, *timeout) as second,
    ):
        faults = Faults(store, proxy, [first, second], rng)
        with Crowd([first.url, second.url], seed=seed) as callers:
            for kind in kinds:
                assert time.monotonic() < deadline, f"the faults took more than {longest_s} s"
                with getattr(faults, kind)():
                    time.sleep(rng.uniform(0.02, 0.25))
                callers.make_progress(30)
        callers.check()
        assert "Traceback" not in first.log() + second.log()
    return callers, Counter(kinds)


@click.command(help=__doc__)
@click.option("--faults", type=click.IntRange(1, 2_000), default=60)
@click.option("--seed", type=int, default=random.randrange(10**6))
def main(faults, seed):
    print(f"seed {seed}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        callers, kinds = run(Path(folder), faults, seed)
        dead_shard.run(Path(folder, "cluster"))
    print("with its portfolio's shard dead, a member was paused and its bill was booked")
    print(", ".join(f"{kind} x{count}" for kind, count in sorted(kinds.items())))
    print(f"{faults} faults, {callers.auctions:,} auctions, {callers.retries:,} retries")
    notices, unanswered, moves = (
        sum(books[key] for books in callers.books.values()) for key in ("notices", "unanswered", "moves")
    )
    print(
        f"{callers.changes.total():,} settings changed, {notices:,} notices, {unanswered:,} lost impressions"
    )
    chosen = sum(callers.books[name]["bids"] for name in MEMBERS | GUESTS)
    print(f"{chosen:,} campaigns chosen, {moves:,} joins and leaves of candidates")
    wins, adjustments = (sum(map(len, lines.values())) for lines in (callers.bought, callers.adjustments))
    print(f"{wins:,} wins and {adjustments:,} adjustments are each listed once, and the history adds up")
    print("the books are equal, no auction had two bids, and no cap was broken")


if __name__ == "__main__":
    main()
