"""The callers, with an exchange and its invoice, a portfolio, a shop, an accountant and an operator."""

import itertools
import random
from collections import Counter
from decimal import Decimal
from functools import partial

from tests.support.callers import CAMPAIGNS, LONGEST_WAIT_S, Callers
from tests.support.campaigns import fixed_price
from tests.support.exchange import BANNER, IMP, filled

TERM_S = 2 * LONGEST_WAIT_S  # outlasts any retry, and a long run still sees timeouts and forgetting
TERMS = {"feedback_timeout_s": TERM_S, "retention_s": TERM_S}
OPENRTB = {"creatives": [BANNER], "billing_timeout_s": TERM_S}
ON_EXCHANGE = {
    "exchange": {"target_roi": 1.5, "max_bid": 0.005, "openrtb": OPENRTB},
    "exchange-capped": fixed_price(0.0007, budget=0.02, daily_budget=0.02, openrtb=OPENRTB),
}
PORTFOLIO = "portfolio"
MEMBER = {"target_roi": 1.5, "max_bid": 5, "portfolio": PORTFOLIO}
MEMBERS = {"member": MEMBER, "member-capped": MEMBER | {"target_roi": 1, "budget": 30}}
GUESTS = dict.fromkeys(["guest-a", "guest-b"], MEMBER)  # each joins and leaves between its caller's choices
# A factor of at most 1 keeps the values that were sent above the target too.
CORRECTED = {"conversions": {"window_s": 2 * TERM_S, "min_factor": 0.7, "max_factor": 1}}
CONVERTING = {name: CAMPAIGNS[name] | CORRECTED for name in ("guarded", "fixed")}
# Signs of adjustments that break no promise: bills where there is no cap, refunds where there is no guard.
ADJUSTED = {"fixed": [1, -1], "fixed-capped": [-1], "exchange-capped": [-1], "guarded": [1], "member": [1]}
WORTH = 4  # an adjustment's value over its spend: the highest target that the operator sets
CAPS = {"budget": "spend", "daily_budget": "spend_today"}


class Crowd(Callers):
    campaigns = {
        name: settings | TERMS
        for name, settings in (CAMPAIGNS | CONVERTING | ON_EXCHANGE | MEMBERS | GUESTS).items()
    }

    def __init__(self, urls, seed):
        super().__init__(urls, callers=3, seed=seed)
        self.changes = Counter()
        self._highest = {
            name: {cap: settings[cap] for cap in CAPS if cap in settings}
            for name, settings in self.campaigns.items()
        }

    def __enter__(self):
        self._call(random.Random(0), "PUT", f"/portfolios/{PORTFOLIO}", {})
        return super().__enter__()

    def check(self):
        super().check()
        rng = random.Random(0)
        states = self._call(rng, "GET", "/campaigns")["items"]
        members = [state["id"] for state in states if state["config"].get("portfolio") == PORTFOLIO]
        listed = self._call(rng, "GET", f"/campaigns?portfolio={PORTFOLIO}")["items"]
        assert [state["id"] for state in listed] == members
        for state in states:
            ours = self.books[state["id"]]
            booked = state["conversions"], state["converted_value"]
            assert booked == (ours["conversions"], float(ours["converted_value"])), (state, ours)

    def _parts(self):
        choosers = [partial(self._choose, guest) for guest in GUESTS]
        office = self._operate, self._convert, self._adjust
        return [*super()._parts(), self._sell, self._sell, *choosers, *office]

    def _check_holds(self, state, ours):
        """An exchange never repeats a request, so one that got no answer may have left a bid.

        Such a bid, like a win that was never billed, is still held or has timed out. No other is either.
        A choice is repeated until it is answered, so a second bid for its auction would show in `bids`.
        """
        if state["id"] in MEMBERS | GUESTS:
            assert [state[key] for key in ("bids", "pending", "timeouts")] == [ours["bids"], 0, 0], (
                state,
                ours,
            )
            return
        if state["id"] not in ON_EXCHANGE:
            super()._check_holds(state, ours)
            return
        unheard = state["bids"] - ours["bids"]
        assert 0 <= unheard <= state["auctions"] - ours["auctions"] <= ours["unanswered"], (state, ours)
        assert state["pending"] + state["timeouts"] == unheard + ours["unbilled"], (state, ours)

    def _check_limits(self, state):
        for cap, highest in self._highest[state["id"]].items():
            assert state[CAPS[cap]] <= highest, (state, highest)
        assert state["config"]["policy"] != "adaptive" or state["roi_slack"] >= 0, state

    def _choose(self, guest, caller):
        rng, names = random.Random(f"{self._seed}-{caller}"), [*MEMBERS, guest]
        auctions = (f"{caller}-{number}" for number in itertools.count())
        while not self._stopping.is_set():
            choices = [
                {
                    "auction_id": auction,
                    "candidates": [
                        {"campaign_id": name, "value": round(rng.uniform(0.1, 3), 3)} for name in names
                    ],
                }
                for auction in itertools.islice(auctions, rng.choice([1, 1, 12]))
            ]
            answers = self._send(rng, "/choose", choices)
            if rng.random() < 0.3:
                assert self._send(rng, "/choose", choices) == answers
            if rng.random() < 0.2:  # while its bids are open
                portfolio = None if guest in names else PORTFOLIO
                self._call(rng, "PATCH", f"/campaigns/{guest}", {"portfolio": portfolio})
                self._count(guest, moves=1)
                names = [*MEMBERS, guest] if portfolio else [*MEMBERS]
            pairs = zip(choices, answers, strict=True)
            if reports := [
                self._play(rng, choice, answer) for choice, answer in pairs if answer["campaign_id"]
            ]:
                self._send(rng, "/feedback", reports)

    def _play(self, rng, choice, answer):
        """Enters the chosen bid in our books, and returns its report."""
        name, price = answer["campaign_id"], round(rng.uniform(0, 2), 2)
        value = next(one["value"] for one in choice["candidates"] if one["campaign_id"] == name)
        self._count(name, auctions=1, bids=1)
        if won := answer["bid"] >= price:
            self._buy(name, answer["auction_id"], answer["bid"], value)
        return {"campaign_id": name, "auction_id": answer["auction_id"], "won": won, "competing_bid": price}

    def _sell(self, seller):
        """Notices wait in a shuffled pile, so that auctions stay open across faults and changes."""
        rng, pile = random.Random(f"{self._seed}-{seller}"), []
        while pile or not self._stopping.is_set():
            if not self._stopping.is_set():
                pile += self._auction(rng, rng.choice(list(ON_EXCHANGE)))
                rng.shuffle(pile)
            for _ in range(len(pile) if self._stopping.is_set() else len(pile) // 8):
                self._call(rng, rng.choice(["GET", "POST"]), pile.pop())

    def _auction(self, rng, name):
        """Sends one bid request, and returns the paths of its notices."""
        values = [round(rng.uniform(0.0001, 0.003), 6) for _ in range(rng.choice([1, 3]))]
        imps = [IMP | {"id": str(i), "ext": {"autobid": {"value": value}}} for i, value in enumerate(values)]
        reply = self._try(rng, "POST", f"/openrtb/{name}", {"id": "r", "at": 1, "imp": imps})
        self._count(name, **{"auctions" if reply else "unanswered": len(imps)})
        bids = reply.json()["seatbid"][0]["bid"] if reply and reply.content else []
        urls = [url for bid in bids for url in self._decide(rng, name, bid, values[int(bid["impid"])])]
        paths = [url[url.index("/notices/") :] for url in urls for _ in range(rng.choice([1, 1, 2]))]
        self._count(name, bids=len(bids), notices=len(paths))
        return paths

    def _decide(self, rng, name, bid, value):
        """Enters a win in the invoice, and returns the URLs that tell of the outcome."""
        rival = round(rng.uniform(0, 2), 2)
        if bid["price"] < rival:
            return [filled(bid["lurl"], {"loss": rng.choice([102, 102, 3]), "min_to_win": rival})]
        price = rng.choice([bid["price"], rival])
        kinds = rng.choice([["nurl"], ["lurl"], ["nurl", "lurl"]])
        if "burl" in bid and rng.random() < 0.05:
            self._count(name, unbilled=1)
        else:
            self._buy(name, bid["id"], Decimal(repr(price)) / 1000, value)
            if "burl" in bid:
                kinds = ["burl", *rng.choice([kinds, kinds, []])]
        return [filled(bid[kind], {"price": price, "min_to_win": rival, "loss": 0}) for kind in kinds]

    def _convert(self, shop):
        """Sends new orders, shuffled among repeats of these and of the ones before."""
        rng, numbers, before = random.Random(f"{self._seed}-{shop}"), itertools.count(), []
        while not self._stopping.wait(0.03):
            orders = [
                {
                    "campaign_id": rng.choice(list(CONVERTING)),
                    "conversion_id": f"order-{number}",
                    "value": round(rng.uniform(0, 3), 2),
                }
                for number in itertools.islice(numbers, rng.choice([1, 1, 6]))
            ]
            items = orders + [order for order in orders + before if rng.random() < 0.3]
            rng.shuffle(items)
            for item, receipt in zip(items, self._send(rng, "/conversions", items), strict=True):
                assert receipt["status"] == "duplicate" or item in orders, (item, receipt)
            for order in orders:
                self._count(
                    order["campaign_id"], conversions=1, converted_value=Decimal(repr(order["value"]))
                )
            before = orders

    def _adjust(self, accountant):
        rng = random.Random(f"{self._seed}-{accountant}")
        for number, name in enumerate(itertools.cycle(ADJUSTED)):
            if self._stopping.wait(0.2):
                return
            path, sign = f"/campaigns/{name}", rng.choice(ADJUSTED[name])
            spend = sign * Decimal(str(self.campaigns[name]["max_bid"])) * rng.randint(1, 50) / 1000
            value, state = WORTH * spend, self._call(rng, "GET", path)
            if state["spend"] < -spend or state["value"] < -value:
                continue
            sent = {"adjustment_id": f"entry-{number}", "spend": float(spend), "value": float(value)}
            booked = self._call(rng, "POST", f"{path}/adjustments", sent)
            assert sent.items() <= booked.items(), (sent, booked)
            if rng.random() < 0.3:
                assert self._call(rng, "POST", f"{path}/adjustments", sent) == booked
            self.adjustments[name].append(booked)
            self._count(name, adjusted_spend=spend, adjusted_value=value)

    def _operate(self, operator):
        rng = random.Random(f"{self._seed}-{operator}")
        for name in itertools.cycle(self.campaigns):
            path = f"/campaigns/{name}"
            for change in self._changes(rng, self._call(rng, "GET", path)):
                self._check_limits(self._call(rng, "PATCH", path, change))
                self.changes.update(change.keys())
                if self._stopping.wait(0.03):
                    return

    def _changes(self, rng, state):
        """New values for all that may change, now and then after a short pause."""
        name, first = state["id"], self.campaigns[state["id"]]
        change = {"target_roi": first["target_roi"] * rng.choice([1, 1.25, 2])}
        change |= {term: TERM_S * rng.choice([1, 1_000]) for term in TERMS}
        if state["config"]["policy"] == "adaptive":
            change["max_bid"] = first["max_bid"] * rng.choice([1, 1, 1_000, 1_000_000])
            if name in CAMPAIGNS:
                change["portfolio"] = rng.choice([PORTFOLIO, None])
        if name in ON_EXCHANGE:
            billing = {
                "book_on": rng.choice(["win", "billing"]),
                "billing_timeout_s": TERM_S * rng.choice([1, 1_000]),
            }
            change["openrtb"] = OPENRTB | billing
        for cap, highest in self._highest[name].items():  # near what is used, so that it binds
            room = rng.uniform(-0.2, 1) * first["max_bid"]
            change[cap] = round(max(state[CAPS[cap]] + state["reserved"] + room, 0), 6)
            self._highest[name][cap] = max(highest, change[cap])
        if rng.random() < 0.3:
            # While it is paused no bid gets these terms, and the open ones must keep their own.
            brief = dict.fromkeys(TERMS, 0.001) | {"openrtb": OPENRTB | {"billing_timeout_s": 0.001}}
            yield {"paused": True} | (brief if name in ON_EXCHANGE else {})
        yield change | {"paused": False}
