"""The ledger against a plain model, in any order of bids, repeats, feedback and timeouts."""

from dataclasses import dataclass
from decimal import Decimal

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from autobid.errors import Refusal
from tests.support.campaigns import fixed_price

PRICE, BUDGET, TIMEOUT, RETENTION = Decimal("0.7"), Decimal("3.5"), 10, 35
ids, workers = st.sampled_from("abcdefghij"), st.integers(0, 1)


@dataclass
class Auction:
    value: Decimal
    bid: Decimal | None
    time: float
    outcome: bool | None = None


def outcome_of(call):
    try:
        return call()
    except Refusal as refusal:
        return refusal.code


def test_the_ledger_matches_a_plain_model(world):
    second_worker = world.new_worker()

    class Ledger(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            terms = {"budget": float(BUDGET), "feedback_timeout_s": TIMEOUT, "retention_s": RETENTION}
            first = world.campaign(**fixed_price(float(PRICE), **terms))
            self.workers = first, type(first)(world, second_worker, first.id)
            self.auctions, self.count = {}, 0
            self.spend = self.value = Decimal(0)
            self.late_wins = 0

        def open_bids(self):
            waiting = (a for a in self.auctions.values() if a.bid and a.outcome is None)
            return [a.bid for a in waiting if world.now - a.time < TIMEOUT]

        @rule(worker=workers, auction_id=ids, value=st.sampled_from([Decimal("0.9"), Decimal("2.3")]))
        def bid(self, worker, auction_id, value):
            if auction_id not in self.auctions:
                fits = self.spend + sum(self.open_bids()) + PRICE <= BUDGET
                self.auctions[auction_id] = Auction(value, PRICE if fits else None, world.now)
                self.count += 1
            known = self.auctions[auction_id]
            expected = known.bid and float(known.bid) if known.value == value else "conflict"
            assert outcome_of(lambda: self.workers[worker].bid(auction_id, float(value))) == expected

        @rule(
            worker=workers, auction_id=ids, won=st.booleans(), price=st.sampled_from([PRICE, Decimal("0.1")])
        )
        def report(self, worker, auction_id, won, price):
            known = self.auctions.get(auction_id)
            if known is None:
                expected = "unknown_auction"
            elif won and not known.bid:
                expected = "conflict"
            elif known.outcome or known.outcome is won:
                expected = "duplicate"
            else:
                in_time = known.outcome is None and world.now - known.time < TIMEOUT
                expected, known.outcome = "settled" if in_time else "late", won
                if won:
                    self.spend, self.value = self.spend + price, self.value + known.value
                    self.late_wins += not in_time
            assert (
                outcome_of(lambda: self.workers[worker].feedback(auction_id, won, price=float(price)))
                == expected
            )

        @rule(seconds=st.sampled_from([1, 5, 10, 25]))
        def wait(self, seconds):
            world.now += seconds
            self.auctions = {name: a for name, a in self.auctions.items() if world.now - a.time < RETENTION}

        @rule()
        def the_books_agree(self):
            """A rule and not an invariant, because reading a campaign also expires what is due."""
            state, held = self.workers[0].state, self.open_bids()
            assert (state.auctions, state.pending, state.late_wins) == (self.count, len(held), self.late_wins)
            amounts = self.spend, self.value, self.value - self.spend, sum(held)
            assert (state.spend, state.value, state.roi_slack, state.reserved) == tuple(map(float, amounts))

        @invariant()
        def only_late_wins_pass_the_budget(self):
            assert self.spend <= BUDGET + self.late_wins * PRICE

        def teardown(self):
            self.the_books_agree()

    run_state_machine_as_test(Ledger, settings=settings(max_examples=80, stateful_step_count=60))
