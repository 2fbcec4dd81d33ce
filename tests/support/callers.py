"""Callers who bid, repeat themselves, retry until answered, and keep books of their own."""

import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from decimal import Decimal
from functools import partial

import httpx

from autobid.schema import limits
from tests.support.audit import Bought, check_breakdown, check_statement
from tests.support.campaigns import fixed_price
from tests.support.processes import eventually

PATIENT = {"feedback_timeout_s": 3_600, "retention_s": 3_600}
WHOLE_LOG = {"win_log_length": limits.WIN_LOG, "report_by": ["site", "creative"]}
MOST_WINS = 2
CAMPAIGNS = {
    "guarded": {"target_roi": 2, "max_bid": 5},
    "guarded-capped": {"target_roi": 1.5, "max_bid": 5, "budget": 150},
    "fixed": fixed_price(0.7),
    "fixed-capped": fixed_price(0.7, budget=20.3),
    "frequency-capped": fixed_price(0.7, frequency_cap={"wins": MOST_WINS, "window_s": 86_400}),
    "staged": {"target_roi": 1, "max_bid": 5, "policy": "staged"},
}
LONGEST_WAIT_S = 90


def user_in(auction_id):
    """All callers meet the same few users at about the same time."""
    return f"user-{int(auction_id.partition('-')[2]) // 40}"


def site_in(auction_id):
    return f"site-{int(auction_id.partition('-')[2]) % 7}"


class Callers:
    """They run for the length of a `with` block. Then `check` compares the books."""

    campaigns = {name: settings | PATIENT for name, settings in CAMPAIGNS.items()}

    def __init__(self, urls, callers=4, seed=0):
        self.urls, self._callers, self._seed = urls, callers, seed
        self.books = {name: Counter() for name in self.campaigns}
        self.bought = {name: [] for name in self.campaigns}
        self.adjustments = {name: [] for name in self.campaigns}
        self.retries = 0
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._http = httpx.Client(timeout=30, trust_env=False, verify=False)

    def __enter__(self):
        for name, settings in self.campaigns.items():
            self._call(random.Random(0), "PUT", f"/campaigns/{name}", settings | WHOLE_LOG)
        parts = self._parts()
        self._pool = ThreadPoolExecutor(len(parts))
        self._runs = [self._pool.submit(part, number) for number, part in enumerate(parts)]
        self.make_progress()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._pool.shutdown()
        for run in self._runs:
            run.result()

    @property
    def auctions(self):
        return sum(books["auctions"] for books in self.books.values())

    def make_progress(self, auctions=60):
        goal = self.auctions + auctions
        eventually(lambda: self.auctions >= goal or any(run.done() for run in self._runs), LONGEST_WAIT_S)
        for run in self._runs:
            if run.done():
                run.result()

    def check(self):
        get = partial(self._call, random.Random(0), "GET")
        for name, ours in self.books.items():
            state = get(f"/campaigns/{name}")
            check_statement(get, state, self.bought[name], self.adjustments[name])
            check_breakdown(get, name, self.bought[name], site_in if name in CAMPAIGNS else lambda _: None)
            sent = "predicted_value" if state["config"].get("conversions") else "value_unadjusted"
            booked = [state[key] for key in ("wins", "late_wins", "spend_unadjusted", sent)]
            assert booked == [ours["wins"], 0, float(ours["spend"]), float(ours["value"])], (state, ours)
            spend, value = (ours[key] + ours[f"adjusted_{key}"] for key in ("spend", "value"))
            assert state["spend"] == float(spend), (state, ours)
            self._check_holds(state, ours)
            self._check_limits(state)
            if state["config"]["policy"] == "adaptive":
                lowest_target = Decimal(str(self.campaigns[name]["target_roi"]))
                assert value >= lowest_target * spend, (state, ours)
        wins_by_user = Counter(user_in(win.auction_id) for win in self.bought["frequency-capped"])
        assert max(wins_by_user.values(), default=0) <= MOST_WINS, wins_by_user

    def _check_holds(self, state, ours):
        assert (state["auctions"], state["pending"]) == (ours["auctions"], 0), (state, ours)

    def _check_limits(self, state):
        assert state["spend"] <= self.campaigns[state["id"]].get("budget", float("inf")), state

    def _count(self, name, **entries):
        with self._lock:
            self.books[name].update(entries)

    def _buy(self, name, auction_id, price, value):
        self._count(name, wins=1, spend=Decimal(str(price)), value=Decimal(str(value)))
        self.bought[name].append(Bought(auction_id, float(price), value))

    def _parts(self):
        return [self._run] * self._callers

    def _run(self, caller):
        rng, number = random.Random(f"{self._seed}-{caller}"), 0
        while not self._stopping.is_set():
            asks, reports = [], []
            for _ in range(rng.choice([1, 1, 12])):
                number += 1
                key = {"campaign_id": rng.choice(list(CAMPAIGNS)), "auction_id": f"{caller}-{number}"}
                asks.append(
                    key | {"value": round(rng.uniform(0.1, 3), 3), "user": user_in(key["auction_id"])}
                )
                asks[-1]["features"] = {"site": site_in(key["auction_id"])}
            answers = self._send(rng, "/bid", asks)
            if rng.random() < 0.2:
                assert self._send(rng, "/bid", asks) == answers
            for ask, answer in zip(asks, answers, strict=True):
                price = round(rng.uniform(0, 2), 2)
                won = answer["bid"] is not None and answer["bid"] >= price
                key = {"campaign_id": ask["campaign_id"], "auction_id": ask["auction_id"]}
                reports.append(key | {"won": won, "competing_bid": rng.choice([price, None])})
                self._count(ask["campaign_id"], auctions=1)
                if won:
                    self._buy(ask["campaign_id"], ask["auction_id"], answer["bid"], ask["value"])
            self._send(rng, "/feedback", reports)
            if rng.random() < 0.2:
                assert {receipt["status"] for receipt in self._send(rng, "/feedback", reports)} == {
                    "duplicate"
                }

    def _send(self, rng, route, items):
        if len(items) == 1:
            return [self._call(rng, "POST", route, items[0])]
        results = self._call(rng, "POST", f"{route}/batch", {"items": items})["items"]
        assert not any("code" in result for result in results), results
        return results

    def _call(self, rng, method, path, body=None):
        deadline = time.monotonic() + LONGEST_WAIT_S
        while time.monotonic() < deadline:
            if reply := self._try(rng, method, path, body):
                return reply.json() if reply.content else None
        raise TimeoutError(f"{path} got no answer for {LONGEST_WAIT_S} s")

    def _try(self, rng, method, path, body):
        """The reply, or None if the call may or may not have taken effect."""
        with suppress(httpx.TransportError):
            reply = self._http.request(method, rng.choice(self.urls) + path, json=body)
            if '"store_unavailable"' not in reply.text:
                assert reply.is_success, (path, body, reply.text)
                return reply
        self.retries += 1
        time.sleep(0.03)
        return None
