"""A mock exchange. It holds auctions against one campaign, sends the notices, and prints its invoice."""

import os
import random
import sys

import httpx

AUCTIONS, USERS = 3_000, 900
USUAL_CPM = {"news.example": 3.5, "recipes.example": 2.0, "games.example": 1.2, "spam.example": 0.3}


def bid_request(number, domain, rng):
    return {
        "id": str(number),
        "at": 1,
        "imp": [{"id": "1", "banner": {"w": 300, "h": 250}, "bidfloor": 0.1}],
        "site": {"domain": domain},
        "device": {"geo": {"country": rng.choice(["NOR", "SWE", "SWE", "DEU"])}},
        "user": {"id": f"user-{rng.randrange(USERS)}"},
    }


def notify(http, url, **macros):
    for name, text in macros.items():
        url = url.replace(f"${{AUCTION_{name}}}", str(text))
    http.get(url).raise_for_status()


def main(campaign_id):
    rng, paid = random.Random(1), []
    with httpx.Client(base_url=os.environ.get("AUTOBID_URL", "http://127.0.0.1:8000")) as http:
        for number in range(AUCTIONS):
            domain = rng.choice(list(USUAL_CPM))
            rival = round(USUAL_CPM[domain] * rng.lognormvariate(0, 0.5), 2)
            reply = http.post(f"/openrtb/{campaign_id}", json=bid_request(number, domain, rng))
            if reply.raise_for_status().status_code == 204:
                continue
            bid = reply.json()["seatbid"][0]["bid"][0]
            if bid["price"] >= rival:
                paid.append(bid["price"] / 1_000)
                notify(http, bid["burl"], PRICE=bid["price"], MIN_TO_WIN=rival)
            else:
                notify(http, bid["lurl"], LOSS=102, MIN_TO_WIN=rival)
    print(f"invoice: {sum(paid):.12g} for {len(paid)} impressions")


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "boots")
