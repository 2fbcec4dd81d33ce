"""The ledger against a plain model, in any order of bids, repeats, notices, changes and clock jumps.

The model is the architecture doc's invariants, written out.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from decimal import Decimal

from autobid.policies.adaptive import Adaptive
from autobid.policies.base import Plan, Proposal
from autobid.schema.errors import Refusal
from autobid.schema.opportunity import Ending
from tests.support.exchange import BANNER
from tests.support.machines import play, step
from tests.support.statements import FIGURES, adjust, history, wins

UNREPORTED, LOST, UNBILLED, WON = range(4)
OUTCOMES = dict(zip(Ending, (LOST, WON, WON, UNBILLED, LOST), strict=True))
FIRST = {
    "target_roi": 1,
    "max_bid": 5,
    "budget": 3.5,
    "daily_budget": None,
    "feedback_timeout_s": 10,
    "retention_s": 35,
    "paused": False,
    "openrtb": {"creatives": [BANNER], "billing_timeout_s": 50},
}
CHOICES = {
    "target_roi": [0.5, 1, 2],
    "max_bid": [0.5, 5, 5_000, 4e6],
    "budget": [1, 3.5, 9_000, None],
    "daily_budget": [2, None],
    "feedback_timeout_s": [3, 10, 30],
    "retention_s": [30, 35, 90],
    "paused": [False, False, True],
    "openrtb": [
        {"creatives": [BANNER], "book_on": on, "billing_timeout_s": seconds}
        for on in ("billing", "win")
        for seconds in (1, 50, 200)
    ],
}
changes = [(name, choice) for name, choices in CHOICES.items() for choice in choices]
ids, workers = "abc", (0, 1)


def exact(amount):
    return Decimal("Infinity" if amount is None else str(amount))


@dataclass
class Auction:
    value: Decimal
    bid: Decimal | None
    target: Decimal
    timeout: float
    retention: float
    time: float  # of its latest answer
    bid_at: float = 0  # of the answer that took its hold
    held: bool = False
    outcome: int = UNREPORTED
    late: bool = False

    def slack_needed(self):
        return max(self.target * self.bid - self.value, 0)


def outcome_of(call):
    try:
        return call()
    except Refusal as refusal:
        return refusal.code


def test_the_ledger_matches_a_plain_model(world, monkeypatch):
    second_worker, proposed, seen = world.new_worker(), [], Counter()
    monkeypatch.setattr(Adaptive, "plans", lambda _: [Plan([Proposal(proposed[-1], 1)], 1)])

    class Ledger:
        def __init__(self):
            world.set_time("2030-06-01T11:59:45Z")  # jumps cross the hour, and none reaches midnight
            first = world.campaign(**FIRST)
            self.workers, self.terms = (first, type(first)(world, second_worker, first.id)), dict(FIRST)
            self.auctions, self.books, self.unbooked = {}, Counter(), {}
            self.log, self.hours, self.adjusted = [], defaultdict(Counter), set()
            self.clock = self.skew = 0
            self.jump(0)

        def holds(self):
            return [auction for auction in self.auctions.values() if auction.held]

        def book(self, moment, **figures):
            self.books.update(figures)
            self.hours[moment - moment % 3_600].update(figures)

        def retention(self):
            exchange = self.terms["openrtb"]
            return max(
                self.terms["retention_s"], exchange["billing_timeout_s"] * (exchange.get("book_on") != "win")
            )

        def fits(self, auction):
            terms, needed = self.terms, auction.slack_needed()
            spend = self.books["spend"] + sum(other.bid for other in self.holds()) + auction.bid
            slack = self.books["roi_slack"] - sum(other.slack_needed() for other in self.holds())
            return (
                not terms["paused"]
                and auction.bid <= exact(terms["max_bid"])
                and spend <= exact(terms["budget"])
                and spend - sum(exact(amount) for _, amount in self.adjusted) <= exact(terms["daily_budget"])
                and (not needed or needed <= slack)
            )

        @step(
            weight=2,
            worker=workers,
            auction_id=ids,
            amounts=[(0.9, 0.7), (0.9, 0.3), (2.3, 0.7), (0.4, 0.7), (8_000.1, 4_000.3)],
            hours=[0, 0, 0, 1],
        )
        def bid(self, worker, auction_id, amounts, hours):
            value, amount = amounts
            proposed.append(amount)
            known = self.auctions.get(auction_id)
            if known is None:
                terms, retention = self.terms, max(self.retention(), 3_600 * hours)
                known = self.auctions[auction_id] = Auction(
                    *map(exact, (value, amount, terms["target_roi"])),
                    terms["feedback_timeout_s"],
                    retention,
                    self.clock,
                    self.clock,
                )
                known.bid, known.held = (known.bid, True) if self.fits(known) else (None, False)
                self.book(world.now, auctions=1, bids=known.held)
                self.unbooked.pop(auction_id, None)
            expected = known.bid and float(known.bid)
            if known.value != exact(value):
                expected = "conflict"
            elif known.bid and known.outcome < UNBILLED:
                if not known.held:
                    known.held = self.fits(known)
                    known.bid_at = self.clock if known.held else known.bid_at
                    seen["held anew" if known.held else "repeat refused"] += 1
                known.time, expected = (self.clock, expected) if known.held else (known.time, None)
            ask = self.workers[worker].place
            assert outcome_of(lambda: ask(auction_id, value, remember_hours=hours)) == expected

        @step(
            weight=2,
            worker=workers,
            auction_id=ids,
            ending=Ending,
            price=[None, 0.05],
        )
        def report(self, worker, auction_id, ending, price):
            known, outcome = self.auctions.get(auction_id), OUTCOMES[ending]
            if known is None:
                expected = "unknown_auction"
                if ending is Ending.BILLED and auction_id not in self.unbooked:
                    self.unbooked[auction_id] = self.clock + 3_600
                    self.books["unbooked_bills"] += 1
            elif outcome != LOST and not known.bid:
                expected = "conflict"
            elif outcome <= known.outcome:
                expected, known.held = "duplicate", known.outcome == UNBILLED
            else:
                if known.outcome != UNBILLED:
                    known.late = not known.held if known.bid else self.clock - known.time >= known.timeout
                expected = "late" if known.late else "settled"
                known.outcome, known.held = outcome, outcome == UNBILLED
                if outcome == WON:
                    paid = known.bid if price is None else exact(price)
                    bid_at = world.now - (self.clock - known.bid_at)
                    self.book(bid_at, wins=1, spend=paid, value=known.value, late_wins=known.late)
                    self.log.append((auction_id, bid_at, float(paid), float(known.value), known.late))
                    self.books.update(
                        roi_slack=known.value - known.target * paid, odd_bills=paid < known.bid / 10
                    )
                    seen["large win" if paid > 1_000 else expected] += 1
            tell = self.workers[worker].settle
            assert outcome_of(lambda: tell(auction_id, ending, price)) == expected

        @step(name=ids, spend=[-0.05, 0.3])
        def adjust(self, name, spend):
            is_new = (name, spend) not in self.adjusted
            refused = is_new and self.books["spend"] + exact(spend) < 0
            if is_new and not refused:
                self.adjusted.add((name, spend))
                self.book(world.now, spend=exact(spend))
                self.books["roi_slack"] -= exact(self.terms["target_roi"]) * exact(spend)
            outcome = outcome_of(lambda: adjust(self.workers[1], f"{name}{spend}", spend)[1])
            assert outcome == ("conflict" if refused else is_new)

        @step(weight=0.3)
        def allow_large_bids(self):
            for change in ("max_bid", 5_000), ("budget", 9_000), ("daily_budget", None):
                self.change_a_setting(change)

        @step(change=changes)
        def change_a_setting(self, change):
            self.terms.update([change])
            self.workers[0].change(**dict([change]))

        @step(seconds=[1, 5, 10, 25, 100, -7, -100])
        def jump(self, seconds):
            """Time never runs backwards, and a jump that undoes an earlier one is no time."""
            world.now += seconds
            skew, self.skew = (
                self.skew,
                self.skew - seconds if seconds < 0 else self.skew * (seconds < self.skew),
            )
            self.clock += seconds + self.skew - skew
            for auction in self.auctions.values():
                auction.held &= auction.outcome == UNBILLED or self.clock - auction.time < auction.timeout
            self.auctions = {
                name: a for name, a in self.auctions.items() if self.clock - a.time < a.retention
            }
            self.unbooked = {name: until for name, until in self.unbooked.items() if self.clock < until}
            outcome_of(lambda: self.workers[0].feedback("any call shows the ledger the time", False))

        @step()
        def the_books_agree(self):
            state, holds = self.workers[0].state.model_dump(), self.holds()
            ours = dict.fromkeys(("wins", "spend", "value", "roi_slack", "unbooked_bills", "odd_bills"), 0)
            ours |= dict(self.books) | {
                "pending": len(holds),
                "reserved": sum(auction.bid for auction in holds),
            }
            ours["roi_slack_held"] = sum(auction.slack_needed() for auction in holds)
            assert {name: state[name] for name in ours} == {
                name: float(figure) for name, figure in ours.items()
            }

        def finish(self):
            self.the_books_agree()
            logged = wins(self.workers[0]).items
            assert [(w.auction_id, w.time.timestamp(), w.price, w.value, w.late) for w in logged] == self.log
            for by, ours in ("hour", self.hours), ("day", {world.now - world.now % 86_400: self.books}):
                rows = {start: [float(row[name]) for name in FIGURES] for start, row in ours.items()}
                assert {
                    row.start.timestamp(): [getattr(row, name) for name in FIGURES]
                    for row in history(self.workers[0], by)
                } == {start: row for start, row in rows.items() if any(row)}

    play(Ledger, runs=120, steps=80)
    assert min(seen[case] for case in ("held anew", "repeat refused", "late", "settled", "large win")) >= 2
