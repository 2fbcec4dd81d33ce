"""The benchmark's traffic: the `long-tail` market as bids, choices and an exchange's requests."""

import json
import time
import uuid
from http.client import HTTPConnection

import numpy as np

from autobid.backtest import synthetic
from autobid.openrtb.features import contexts_of
from autobid.openrtb.reading import read_loosely
from autobid.openrtb.request import BidRequest

MARKET = synthetic.market("long-tail", 100_000, seed=1, target_roi=2)
SETTINGS = {"target_roi": 2, "max_bid": MARKET.max_bid}
SIZES = (300, 250), (728, 90), (320, 50)
COUNTRIES = "USA", "DEU", "GBR", "BRA", "JPN"
_rng = np.random.default_rng(1)


def ask(row, campaigns):
    campaign = campaigns[_rng.integers(len(campaigns))]
    value, labels = float(MARKET.value[row]), MARKET.features_at(row)
    return {"campaign_id": campaign, "auction_id": "@", "value": value, "features": labels}


def batch(number, campaigns):
    rows = range(100 * number, 100 * number + 100)
    return {"items": [ask(row, campaigns) | {"auction_id": f"@-{row}/{MARKET.price[row]}"} for row in rows]}


def choice(row, campaigns):
    places = _rng.choice(len(campaigns), min(len(campaigns), 10), replace=False)
    values = (MARKET.value[row] * _rng.lognormal(0, 0.25, len(places))).round(4).tolist()
    candidates = [{"campaign_id": campaigns[at], "value": v} for at, v in zip(places, values, strict=True)]
    return {"auction_id": "@", "candidates": candidates, "features": MARKET.features_at(row)}


def buyer(number, everywhere):
    """The settings of a campaign with one size and two countries, or with all."""
    sizes = SIZES if everywhere else [SIZES[number % 3]]
    ad = {"format": "banner", "adomain": [f"shop-{number}.example"], "cat": ["IAB22"], "adm": "<a>Shop</a>"}
    countries = COUNTRIES if everywhere else [COUNTRIES[number % 5], COUNTRIES[(number + 2) % 5]]
    openrtb = {
        "currency": "USD",
        "default_value": round(0.002 + number * 1e-5, 6),
        "creatives": [ad | {"id": f"ad-{w}", "w": w, "h": h} for w, h in sizes],
        "targeting": {"country": {"allow": countries}},
        "value_factors": {"device_type": {str(1 + number % 4): 1.5}},
    }
    return {"max_bid": 0.03, "openrtb": openrtb}


def bid_request(row):
    """Of about 2 kB."""
    publisher, form, region, device = (int(one.places[row]) for one in [*MARKET.features.values()][:4])
    (w, h), domain = SIZES[form % 3], f"site-{publisher}.example"
    banner = {"w": w, "h": h, "pos": 1, "format": [{"w": w, "h": h}], "battr": [1, 3, 8], "api": [3, 5]}
    imp = {
        "id": "1",
        "tagid": f"slot-{publisher}-{form}",
        "secure": 1,
        "banner": banner,
        "bidfloorcur": "USD",
    }
    ids = [{"source": f"ids-{k}.example", "uids": [{"id": uuid.uuid4().hex, "atype": 1}]} for k in range(4)]
    sellers = [{"asi": "exchange.example", "sid": str(publisher), "hp": 1}]
    return {
        "id": "@",
        "at": 1,
        "tmax": 1_000,
        "cur": ["USD"],
        "imp": [imp | {"bidfloor": float(MARKET.floor[row])}],
        "site": {
            "id": str(publisher),
            "domain": domain,
            "page": f"https://{domain}/news/{uuid.uuid4()}",
            "cat": ["IAB12", "IAB17"],
            "publisher": {"id": f"publisher-{publisher}", "name": domain},
        },
        "device": {
            "ua": "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0",
            "ip": f"192.0.2.{row % 256}",
            "devicetype": device + 1,
            "os": ("Android", "iOS", "Windows", "Linux")[device],
            "w": 1920,
            "h": 1080,
            "language": "en",
            "geo": {"country": COUNTRIES[region % 5], "region": str(region), "type": 2},
        },
        "user": {"id": uuid.uuid4().hex, "ext": {"eids": ids, "consent": uuid.uuid4().hex * 15}},
        "source": {"tid": str(uuid.uuid4()), "schain": {"complete": 1, "ver": "1.0", "nodes": sellers}},
        "regs": {"coppa": 0, "ext": {"gdpr": 1}},
        "bcat": ["IAB25", "IAB26", "IAB7-39", "IAB8-18"],
        "badv": [f"rival-{publisher % 50}.example", "blocked.example"],
    }


def example(row):
    """That request as a past auction, with the labels that the service reads from it."""
    request = bid_request(row)
    (imp,), (context,) = request["imp"], contexts_of(read_loosely(request, BidRequest), None)
    size = "{w}x{h}".format_map(imp["banner"])
    amounts = {"value": 0.0015, "floor": imp["bidfloor"] / 1000, "competing_bid": MARKET.price[row] / 1000}
    labels = context.labels | {"format": "banner", "size": size}
    return amounts | {"features": labels, "segment": f"{context.publisher}/banner/{size}"}


class Player:
    """Makes campaigns, and plays the market against them in batches."""

    def __init__(self, service):
        self.service, self._row = service, 0

    def campaigns(self, name, count=None, settings=lambda number: {}):
        """One on its own, or so many in a portfolio."""
        put = self.service.http.put
        if count:
            put(f"/portfolios/{name}", json={}).raise_for_status()
        names = [f"{name}-{number}" for number in range(count or 1)]
        for number, one in enumerate(names):
            body = SETTINGS | {"portfolio": name if count else None} | settings(number)
            put(f"/campaigns/{one}", json=body).raise_for_status()
        return names

    def play(self, campaigns, auctions, size=500, make=ask, alter=lambda item: item):
        """Returns auctions per second, counting only the time that it waits for the service."""
        self._connection, self._waited = HTTPConnection("127.0.0.1", self.service.port), 0.0
        for _ in range(auctions // size):
            rows = np.arange(self._row, self._row + size) % len(MARKET)
            self._row += size
            items = [alter(make(row, campaigns)) | {"auction_id": str(uuid.uuid4())} for row in rows.tolist()]
            answers = self._post("/bid/batch" if make is ask else "/choose/batch", items)
            reports = [
                {"campaign_id": name, "auction_id": answer["auction_id"]}
                | {"won": answer["bid"] is not None and answer["bid"] >= price, "competing_bid": price}
                for item, answer, price in zip(items, answers, MARKET.price[rows].tolist(), strict=True)
                if (name := (item | answer)["campaign_id"])
            ]
            self._post("/feedback/batch", reports)
        return auctions / self._waited

    def play_exchange(self, portfolio, auctions):
        """After a warm start on 60,000 auctions. It tells of each auction's end by its notice URL."""
        http = self.service.http
        for start in range(20_000, 80_000, 1_000):
            examples = [example(row) for row in range(start, start + 1_000)]
            http.post(f"/portfolios/{portfolio}/prices", json={"items": examples}).raise_for_status()
        for row in range(auctions):
            request, price = bid_request(row) | {"id": str(row)}, float(MARKET.price[row])
            reply = http.post(f"/openrtb/portfolios/{portfolio}", json=request).raise_for_status()
            if reply.status_code == 200:
                bid = reply.json()["seatbid"][0]["bid"][0]
                url = bid["burl" if bid["price"] >= price else "lurl"]
                http.get(url.replace("${AUCTION_MIN_TO_WIN}", str(price))).raise_for_status()

    def _post(self, path, items):
        body, started = json.dumps({"items": items}), time.perf_counter()
        self._connection.request("POST", path, body.encode())
        text = self._connection.getresponse().read()
        self._waited += time.perf_counter() - started
        assert b'"code"' not in text, text[:300]
        return json.loads(text)["items"]
