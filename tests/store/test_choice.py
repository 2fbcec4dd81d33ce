"""A choice spans shards, and no transaction does."""

import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from autobid.store.layout import campaign_key, claim_keys, portfolio_key
from tests.store.test_shards import shard_of, stopped, url_of
from tests.support import fleets
from tests.support.portfolios import HttpPortfolio, choice
from tests.support.processes import Service, eventually

PATIENT = {"feedback_timeout_s": 3_600}


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("choice")
    with (
        fleets.cluster(folder, "--cluster-require-full-coverage", "no", "--appendonly", "yes") as nodes,
        Service(folder / "a", "--redis-url", url_of(nodes[0]), "--store-timeout", 5) as first,
        Service(folder / "b", "--redis-url", url_of(nodes[1]), "--store-timeout", 5) as second,
    ):
        yield nodes, [first, second]
        assert "Traceback" not in first.log() + second.log()


def to_all_at_once(replicas, route, batches):
    start = threading.Barrier(len(replicas))

    def send(replica, items):
        start.wait(30)
        return replica.http.post(f"{route}/batch", json={"items": items}).raise_for_status().json()["items"]

    with ThreadPoolExecutor() as pool:
        return list(pool.map(send, replicas, batches))


def test_repeats_sent_to_two_replicas_at_once_make_one_bid_and_one_hold(rig):
    (nodes, replicas), rng = rig, random.Random(1)
    portfolio = HttpPortfolio(replicas[0].http, "raced")
    budgets = [{}, {"budget": 15}, {}] * 3  # small ones, so that ledgers refuse and claims move on
    members = [portfolio.member(f"raced-{n}", **PATIENT, **budget) for n, budget in enumerate(budgets)]
    assert {fleets.owner(nodes, campaign_key(member.id))[1] for member in members} == set(nodes)
    books = {member.id: Counter() for member in members}

    def assert_equal_books():
        for member in members:
            names = "bids", "pending", "reserved", "wins", "spend", "value"
            assert member.figures(*names) == [float(books[member.id][name]) for name in names]

    for turn in range(20):
        # Equal values in opposite orders, so that the replicas left alone would often choose differently.
        values = {f"{turn}-{n}": round(rng.uniform(1, 3), 2) for n in range(rng.choice([1, 30]))}
        offers = {auction: rng.sample(members, 4) for auction in values}
        batches = [
            [
                choice(dict.fromkeys(offers[auction][::order], value), auction)
                for auction, value in values.items()
            ]
            for order in (1, -1)
        ]
        answers, again = to_all_at_once(replicas, "/choose", batches)
        assert answers == again
        bids = [(answer, Decimal(repr(answer["bid"]))) for answer in answers if answer["campaign_id"]]
        for answer, bid in bids:
            books[answer["campaign_id"]].update(bids=1, pending=1, reserved=bid)
        assert_equal_books()
        reports = []
        for answer, bid in bids:
            ours, price = books[answer["campaign_id"]], round(rng.uniform(0, 2), 2)
            ours.subtract(pending=1, reserved=bid)
            if won := answer["bid"] >= price:
                ours.update(wins=1, spend=bid, value=Decimal(repr(values[answer["auction_id"]])))
            key = {name: answer[name] for name in ("campaign_id", "auction_id")}
            reports.append(key | {"won": won, "competing_bid": price})
        to_all_at_once(replicas, "/feedback", [reports, reports])
    assert_equal_books()
    assert all(ours["wins"] for ours in books.values())
    assert all(books[member.id]["spend"] <= 15 for member in members[1::3])
    assert {shard_of(key) for key in claim_keys(portfolio.id)} == {0, 1, 2}


def test_a_candidate_on_a_dead_shard_is_passed_over_and_no_auction_gets_a_second_bid(rig):
    nodes, replicas = rig
    portfolio = HttpPortfolio(replicas[0].http, "split")
    home = shard_of(portfolio_key(portfolio.id))
    names = {shard_of(campaign_key(name)): name for name in (f"split-{n}" for n in range(20))}
    dead = (home + 1) % 3
    best, second = (portfolio.member(names[shard], **PATIENT) for shard in (dead, home))
    old, new = ([choice({best: 3, second: 2}, f"{era}-{n}") for n in range(30)] for era in ("old", "new"))

    def send(replica, choices):
        results = (
            replica.http.post("/choose/batch", json={"items": choices}).raise_for_status().json()["items"]
        )
        return [result.get("code") or result["campaign_id"] for result in results]

    assert set(send(replicas[0], old)) == {best.id}
    with stopped(nodes[dead]):
        assert set(send(replicas[1], old)) == {"store_unavailable"}
        meanwhile = send(replicas[1], new)
        assert set(meanwhile) == {second.id, "store_unavailable"}  # the shard had some of the claims too
    eventually(lambda: set(send(replicas[0], old)) == {best.id})
    after = eventually(lambda: "store_unavailable" not in (found := send(replicas[0], new)) and found)
    assert all(then in (now, "store_unavailable") for then, now in zip(meanwhile, after, strict=True))
    assert best.figures("pending")[0] + second.figures("pending")[0] == len(old + new)
