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
MEMBERS, CANDIDATES = 8, 5  # of a portfolio, and of one auction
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


def new_auction():
    return {"auction_id": str(uuid.uuid4()), "floor": random.choice([0, 0.5])}


def new_candidate(campaign):
    return {"campaign_id": campaign, "value": round(random.lognormvariate(0.7, 0.7), 4)}


def is_answer(ask, answer):
    if answer.get("auction_id") != ask["auction_id"]:
        return False
    if answer["bid"] is None:
        return answer["reason"] is not None
    return ask["floor"] <= answer["bid"] <= SETTINGS["max_bid"]


def is_choice(choice, answer):
    offered = [None] if answer.get("bid") is None else [one["campaign_id"] for one in choice["candidates"]]
    return (
        is_answer(choice, answer) and answer["campaign_id"] in offered and "unknown_candidates" not in answer
    )


def is_receipt(report, receipt):
    return receipt == {"auction_id": report["auction_id"], "status": "settled"}


class Buyer(FastHttpUser):
    abstract = True
    default_headers = HEADERS
    batch, hears_prices = 1, True

    def on_start(self):
        self.name = f"locust-{run['id']}-{type(self).__name__}"

    def create(self, campaign, counts, **settings):
        """`counts` is the figure of the books that each answer adds to."""
        self.client.put(f"/campaigns/{campaign}", json=SETTINGS | settings, name="/campaigns/{id}")
        books.setdefault(campaign, Counter(dict.fromkeys([counts, "wins", "spend", "value", "pending"], 0)))

    def play(self, campaign, value, answer):
        """Enters a win in our books, and returns the report."""
        price = round(random.lognormvariate(0.5, 0.6), 3)
        won = answer["bid"] is not None and answer["bid"] >= price
        if won:
            books[campaign].update(wins=1, spend=Decimal(repr(answer["bid"])), value=Decimal(repr(value)))
        told = price if self.hears_prices else None
        return {
            "campaign_id": campaign,
            "auction_id": answer["auction_id"],
            "won": won,
            "competing_bid": told,
        }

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
    def on_start(self):
        super().on_start()
        self.create(self.name, counts="auctions")

    @task
    def buy(self):
        asks = [new_auction() | new_candidate(self.name) for _ in range(self.batch)]
        answers = self.send("/bid", asks, is_answer)
        books[self.name]["auctions"] += len(answers)
        reports = [
            self.play(self.name, ask["value"], answer) for ask, answer in zip(asks, answers, strict=False)
        ]
        if reports:
            self.send("/feedback", reports, is_receipt)


class SingleWinLoss(Single):
    hears_prices = False


class Batched(Single):
    batch = 50


class BatchedWinLoss(Single):
    batch, hears_prices = 50, False


class Chooser(Buyer):
    def on_start(self):
        super().on_start()
        self.client.put(f"/portfolios/{self.name}", json={}, name="/portfolios/{id}")
        self.members = [f"{self.name}-{number}" for number in range(MEMBERS)]
        for member in self.members:
            self.create(member, counts="bids", portfolio=self.name)

    @task
    def buy(self):
        choices = [
            new_auction() | {"candidates": list(map(new_candidate, random.sample(self.members, CANDIDATES)))}
            for _ in range(self.batch)
        ]
        reports = []
        for choice, answer in zip(choices, self.send("/choose", choices, is_choice), strict=False):
            if chosen := answer["campaign_id"]:
                books[chosen]["bids"] += 1
                value = next(one["value"] for one in choice["candidates"] if one["campaign_id"] == chosen)
                reports.append(self.play(chosen, value, answer))
        if reports:
            self.send("/feedback", reports, is_receipt)


class BatchedChooser(Chooser):
    batch = 50
