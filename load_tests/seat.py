"""The benchmark's large seat: a portfolio of 5,000 campaigns beside one of 100."""

import itertools
import tempfile
import threading
from contextlib import contextmanager
from functools import partial
from statistics import median

from load_tests.traffic import Player, bid_request, buyer
from load_tests.wrk import wrk
from tests.support.processes import Service

SMALL, LARGE, ROUNDS = 100, 5_000, 3
CHANGES_A_SECOND = 10
BLOCKED = [f"blocked-{number}.example" for number in range(1_000)]


def member(number):
    """All buy in Germany, and one in fifty anywhere. They share a block list, and have a budget."""
    settings = buyer(number % 100, everywhere=True)
    countries = {"country": {"allow": ["DEU"]}} if number % 50 else {}
    settings["openrtb"]["targeting"] = countries | {"domain": {"block": BLOCKED}}
    return settings | {"budget": 1_000}


def request_from(country, row):
    request = bid_request(row)
    request["device"]["geo"]["country"] = country
    return request


class Seat:
    def __init__(self, folder, service, count):
        self.service, player = service, Player(service)
        self.names = player.campaigns("web", count, member)
        player.play_exchange("web", 1_000)
        load = partial(wrk, folder, service.port, "/openrtb/portfolios/web", bodies=2_000)
        self.few, self.all = (load(partial(request_from, country)) for country in ("USA", "DEU"))
        self.all()  # fills the caches

    def seconds_a_request(self, load):
        before = self.service.processor_seconds()
        requests = load().requests
        return (self.service.processor_seconds() - before) / requests

    def tail_while_budgets_change(self):
        stop = threading.Event()

        def change():
            with self.service.client() as http:
                for budget, name in enumerate(itertools.cycle(self.names), 1_001):
                    reply = http.patch(f"/campaigns/{name}", json={"budget": budget}).raise_for_status()
                    if stop.wait(1 / CHANGES_A_SECOND - reply.elapsed.total_seconds()):
                        return

        operator = threading.Thread(target=change)
        operator.start()
        try:
            return self.few().tail_ms
        finally:
            stop.set()
            operator.join()


@contextmanager
def seat(count):
    with tempfile.TemporaryDirectory() as folder, Service(folder, "--store-timeout", 10) as service:
        yield Seat(folder, service, count)


def table():
    with seat(SMALL) as small, seat(LARGE) as large:
        rounds = [
            [
                [1e6 * one.seconds_a_request(one.few) for one in (small, large)],
                [1e6 * one.seconds_a_request(one.all) for one in (small, large)],
                [large.few().tail_ms, large.tail_while_budgets_change()],
                [one.service.megabytes() for one in (small, large)],
            ]
            for _ in range(ROUNDS)
        ]
    names = (
        "µs of processor time for a request that 2% match, 100 campaigns and 5,000",
        "the same when all match",
        "ms at the 99th percentile with 5,000, with no changes and while ten budgets change each second",
        "MB of a worker's memory, 100 campaigns and 5,000",
    )
    yield ["measure", "first", "second", "ratio"]
    for name, pairs in zip(names, zip(*rounds, strict=True), strict=True):
        firsts, seconds = zip(*pairs, strict=True)
        ratio = median(second / first for first, second in pairs)
        yield [name, f"{median(firsts):,.0f}", f"{median(seconds):,.0f}", f"{ratio:.1f}"]
