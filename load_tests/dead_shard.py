"""The shard with a portfolio's own key dies. Its campaigns on other shards must still stop and book."""

from itertools import count

from autobid.store.layout import INDEX_KEY, campaign_key, portfolio_key
from tests.support import fleets
from tests.support.exchange import PortfolioExchange, filled
from tests.support.processes import Service, eventually


def run(folder):
    """Return the paused member's wins and spend."""
    with fleets.cluster(folder, "--cluster-require-full-coverage", "no", "--appendonly", "yes") as nodes:
        store = "--redis-url", fleets.url_of(nodes[0]), "--store-timeout", 5
        with Service(folder / "warm", *store) as warm, Service(folder / "cold", *store) as cold:
            exchange = PortfolioExchange(warm.http)
            dead = fleets.shard_of(portfolio_key(exchange.portfolio.id))
            names = (f"c{n}" for n in count() if fleets.shard_of(campaign_key(f"c{n}")) != dead)
            first, second = (exchange.member(cpm, campaign_id=next(names)) for cpm in (5, 4))
            deleted = exchange.member(1, campaign_id=next(names))
            open_bid = exchange.bid()
            assert open_bid["cid"] == first.id

            nodes[dead].kill()
            assert exchange.buyer() == first.id
            cold.http.patch(first.path, json={"paused": True}).raise_for_status()
            assert [exchange.buyer() for _ in range(3)] == [second.id] * 3
            bill = filled(open_bid["burl"], {"price": 5}).replace(warm.url, cold.url)
            for _ in range(2):
                assert cold.http.get(bill).status_code == 204
            on_cold = cold.http.post("/bid", json={"campaign_id": second.id, "value": 0.004})
            assert on_cold.json()["bid"] == 0.004

            assert cold.http.patch(second.path, json={"portfolio": None}).status_code == 503
            has_the_index = fleets.shard_of(INDEX_KEY) == dead
            assert cold.http.delete(deleted.path).status_code == (503 if has_the_index else 204)

            nodes[dead].start()
            eventually(lambda: cold.http.get(exchange.portfolio.path).status_code == 200)
            cold.http.delete(deleted.path)
            learned = exchange.portfolio.state["auctions_learned"]

            def learns_again():
                cold.http.post("/bid", json={"campaign_id": second.id, "value": 0.004}).raise_for_status()
                return exchange.portfolio.state["auctions_learned"] > learned + 20

            eventually(learns_again)
            eventually(lambda: exchange.portfolio.state["campaigns"] == 2)
            cold.http.patch(first.path, json={"paused": False}).raise_for_status()
            assert "Traceback" not in warm.log() + cold.log()
            books = first.figures("wins", "spend")
    assert books == [1, 0.005], books
    return books
