"""Users who bid, play the auction and report. A wrong answer is a failure, and so are books that differ.

Give locust a --stop-timeout, so that no user is stopped between a bid and its report.
"""

import os
import random
import uuid
from collections import Counter
from decimal import Decimal

import requests
from locust import FastHttpUser, events, task

SETTINGS = {"target_roi": 2, "max_bid": 10}
KEY = os.environ.get("AUTOBID_ADMIN_KEY", "").split(",")[0]
HEADERS = {"Authorization": f"Bearer {KEY}"} if KEY else {}
books = {}  # by campaign. Each locust process has campaigns of its own.
run = {}


@events.test_start.add_listener
def begin(**_):
    books.clear()
    run["id"] = uuid.uuid4().hex[:8]


@events.test_stop.add_listener
def compare_books(environment, **_):
    for campaign, ours in books.items():
        state = requests.get(f"{environment.host}/campaigns/{campaign}", headers=HEADERS, timeout=30).json()
        differences = {
            name: (state.get(name), own) for name, own in ours.items() if state.get(name) != float(own)
        }
        fault = AssertionError(f"{campaign}: theirs and ours differ: {differences}") if differences else None
        environment.events.request.fire(
            request_type="CHECK", name="books", response_time=0, response_length=0, exception=fault
        )


def is_answer(ask, answer):
    if answer.get("auction_id") != ask["auction_id"]:
        return False
    if answer["bid"] is None:
        return answer["reason"] is not None
    return ask["floor"] <= answer["bid"] <= SETTINGS["max_bid"]


def is_receipt(report, receipt):
    return receipt == {"auction_id": report["auction_id"], "status": "settled"}


class Buyer(FastHttpUser):
    abstract = True
    default_headers = HEADERS
    batch, hears_prices = 1, True

    def on_start(self):
        self.campaign = f"locust-{run['id']}-{type(self).__name__}"
        self.client.put(f"/campaigns/{self.campaign}", json=SETTINGS, name="/campaigns/{id}")
        self.books = books.setdefault(self.campaign, Counter(auctions=0, wins=0, spend=0, value=0, pending=0))

    @task
    def buy(self):
        keys = [{"campaign_id": self.campaign, "auction_id": str(uuid.uuid4())} for _ in range(self.batch)]
        asks = [
            key | {"value": round(random.lognormvariate(0.7, 0.7), 4), "floor": random.choice([0, 0.5])}
            for key in keys
        ]
        reports = []
        for key, ask, answer in zip(keys, asks, self.send("/bid", asks, is_answer), strict=False):
            price = round(random.lognormvariate(0.5, 0.6), 3)
            won = answer["bid"] is not None and answer["bid"] >= price
            self.books["auctions"] += 1
            if won:
                self.books.update(
                    wins=1, spend=Decimal(repr(answer["bid"])), value=Decimal(repr(ask["value"]))
                )
            reports.append(key | {"won": won, "competing_bid": price if self.hears_prices else None})
        if reports:
            self.send("/feedback", reports, is_receipt)

    def send(self, route, items, is_right):
        """The results, or none after a failure."""
        path, body = (route, items[0]) if self.batch == 1 else (f"{route}/batch", {"items": items})
        with self.client.post(path, json=body, catch_response=True) as reply:
            if reply.status_code == 200:
                results = [reply.json()] if self.batch == 1 else reply.json()["items"]
                if len(results) == len(items) and all(map(is_right, items, results)):
                    return results
            reply.failure(f"{reply.status_code}: {(reply.text or '')[:200]}")
            return []


class Single(Buyer):
    pass


class SingleWinLoss(Buyer):
    hears_prices = False


class Batched(Buyer):
    batch = 50


class BatchedWinLoss(Buyer):
    batch, hears_prices = 50, False
