"""Choices against a plain model: whatever happens between repeats, an auction has one bid."""

import uuid
from collections import Counter
from dataclasses import dataclass

from autobid.schema.errors import Refusal
from tests.support.campaigns import Campaign
from tests.support.machines import play, step
from tests.support.portfolios import choice

FIRST = {"target_roi": 1, "max_bid": 10, "feedback_timeout_s": 100, "retention_s": 100}
CHANGES = [
    {"paused": True},
    {"paused": False},
    {"budget": 0},
    {"budget": None},
    {"feedback_timeout_s": 10, "retention_s": 10},
    {"feedback_timeout_s": 1_000},
    {"retention_s": 1_000},
]
members, workers = (0, 1), (0, 1)


@dataclass
class FirstBid:
    campaign_id: str
    amount: float
    remembered_s: float
    answered_at: float


def test_an_auction_has_one_bid_whatever_happens_between_its_repeats(world):
    engines, seen = [world.engine, world.new_worker()], Counter()

    class Choices:
        def __init__(self):
            self.portfolio, self.bids, self.creations = uuid.uuid4().hex, {}, 0
            world.run(world.engine.admin.create_portfolio(self.portfolio))
            self.members = [Campaign(world, world.engine, uuid.uuid4().hex) for _ in range(2)]
            self.settings = {}
            for member in range(2):
                self.create(member)

        @step(member=members)
        def create(self, member):
            """Each has a target of its own, so a second bid differs from the first."""
            if (name := self.members[member].id) not in self.settings:
                self.creations += 1
                self.settings[name] = FIRST | {"target_roi": 1 + self.creations / 100}
                world.campaign(name, portfolio=self.portfolio, **self.settings[name])

        @step(member=members, again=(False, True))
        def delete(self, member, again):
            if self.settings.pop(self.members[member].id, None):
                world.run(world.engine.admin.delete(self.members[member].id))
            if again:
                self.create(member)

        @step()
        def make_the_portfolio_again(self):
            present = [member for member in self.members if member.id in self.settings]
            for member in present:
                member.change(portfolio=None)
            world.run(world.engine.admin.delete_portfolio(self.portfolio))
            world.run(world.engine.admin.create_portfolio(self.portfolio))
            for member in present:
                member.change(portfolio=self.portfolio)

        @step(member=members, change=CHANGES)
        def change(self, member, change):
            if (name := self.members[member].id) in self.settings:
                self.settings[name] |= change
                self.members[member].change(**change)

        @step(seconds=[1, 8, 90, 400])
        def wait(self, seconds):
            world.now += seconds
            self.bids = {
                name: bid for name, bid in self.bids.items() if world.now < bid.answered_at + bid.remembered_s
            }

        @step(weight=4, worker=workers, auction_id="ab", favourite=members)
        def choose(self, worker, auction_id, favourite):
            first = self.bids.get(auction_id)
            values = {member: 3 if first and member.id != first.campaign_id else 2 for member in self.members}
            if not first:  # the other is worth more in a repeat
                values[self.members[1 - favourite]] = 1
            (answer,) = world.run(engines[worker].choose([choice(values, auction_id)]))
            if isinstance(answer, Refusal) or answer["bid"] is None:
                seen["repeat with no bid"] += bool(first)
            elif first:
                assert (answer["campaign_id"], answer["bid"]) == (first.campaign_id, first.amount)
                first.answered_at = world.now
                seen["repeat"] += 1
            elif values[next(one for one in self.members if one.id == answer["campaign_id"])] == 2:
                terms = self.settings[answer["campaign_id"]]
                remembered_s = max(terms["feedback_timeout_s"], terms["retention_s"])
                self.bids[auction_id] = FirstBid(
                    answer["campaign_id"], answer["bid"], remembered_s, world.now
                )

    play(Choices, runs=40, steps=50)
    assert seen["repeat"] > 20 and seen["repeat with no bid"] > 20
