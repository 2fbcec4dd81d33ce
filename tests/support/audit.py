"""Comparing a campaign's statement with a caller's own records."""

import math
from collections import Counter
from typing import NamedTuple

import pytest


class Bought(NamedTuple):
    auction_id: str
    price: float
    value: float


def read_wins(get, path):
    wins, cursor = [], "0-0"
    while True:
        page = get(f"{path}/wins?limit=1000&after={cursor}")
        assert page["missed"] == 0, (path, page["missed"])
        if not page["items"]:
            return wins
        wins, cursor = wins + page["items"], page["cursor"]


def differences(bought, logged, lowest_factor=1):
    """Auction ids by what is wrong. The log has corrected values, down to `lowest_factor` of those sent."""
    ours, times = {win.auction_id: win for win in bought}, Counter(win["auction_id"] for win in logged)
    pairs = [(ours[win["auction_id"]], win) for win in logged if win["auction_id"] in ours]
    lowest = 1 if lowest_factor == 1 else lowest_factor - 1e-6  # a corrected value is rounded
    found = {
        "missing": sorted(ours.keys() - times.keys()),
        "never bought": sorted(times.keys() - ours.keys()),
        "twice": [auction_id for auction_id, count in times.items() if count > 1],
        "price": [our.auction_id for our, win in pairs if win["price"] != our.price],
        "value": [
            our.auction_id for our, win in pairs if not lowest * our.value <= win["value"] <= our.value
        ],
    }
    return {fault: ids for fault, ids in found.items() if ids}


def check_statement(get, state, bought, adjustments):
    """For a campaign in UTC that is at rest, and younger than its history."""
    path, correction = f"/campaigns/{state['id']}", state["config"].get("conversions") or {"min_factor": 1}
    wins = read_wins(get, path)
    wrong = differences(bought, wins, correction["min_factor"])
    assert not wrong, (path, wrong)

    booked, after = [], 0
    while after is not None:
        page = get(f"{path}/adjustments?limit=1000&after={after}")
        booked, after = booked + page["items"], page["next"]
    assert booked == adjustments, path

    lines = [win | {"wins": 1, "spend": win["price"]} for win in wins] + [one | {"wins": 0} for one in booked]
    for by, stem in ("day", len("2030-01-31")), ("hour", len("2030-01-31T23")):
        rows = get(f"{path}/history?by={by}")["items"]
        _check_sums(state, rows, "auctions", "bids", "wins", "spend", "value")
        for row in rows:
            assert row["start"], (path, row)  # an opening row would make up for any that were lost
            theirs = [line for line in lines if line["time"][:stem] == row["start"][:stem]]
            _check_sums(row, theirs, "wins", "spend", "value")


def check_breakdown(get, campaign_id, bought, site_in):
    ours = {}
    for win in bought:
        ours.setdefault(site_in(win.auction_id), []).append({"wins": 1, "spend": win.price})
    found = get(f"/campaigns/{campaign_id}/breakdown?by=site")
    assert {row["label"] for row in found["items"]} == set(ours), campaign_id
    _check_sums(found["other"], [], "wins", "spend", "value")
    for row in found["items"]:
        _check_sums(row, ours[row["label"]], "wins", "spend")


def _check_sums(whole, parts, *names):
    sums = {name: math.fsum(part[name] for part in parts) for name in names}
    assert sums == pytest.approx({name: whole[name] for name in names}, rel=1e-13, abs=1e-13), (whole, sums)
