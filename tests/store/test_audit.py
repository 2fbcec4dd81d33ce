"""The comparison that ends `make chaos` can fail."""

import pytest

from autobid.store.layout import campaign_key, wins_key
from tests.support.audit import Bought, check_statement, differences, read_wins
from tests.support.campaigns import HttpCampaign, fixed_price
from tests.support.processes import Service


def test_a_statement_that_is_spoiled_in_the_store_fails_the_audit(tmp_path, server):
    with Service(tmp_path, "--redis-url", server.url, "--store-timeout", 20) as service:
        shop, bought = HttpCampaign(service.http, **fixed_price()), [Bought(name, 1, 2) for name in "abc"]

        def get(path):
            return service.http.get(path).json()

        for name in "abc":
            shop.bid(name), shop.feedback(name, True)
        refund = service.http.post(
            f"{shop.path}/adjustments", json={"adjustment_id": "r", "spend": -1}
        ).json()
        check_statement(get, get(shop.path), bought, [refund])
        with pytest.raises(AssertionError, match=shop.id):
            check_statement(get, get(shop.path), bought, [])

        key = campaign_key(shop.id)
        server.client.hdel(key, *(field for field in server.client.hkeys(key) if field.startswith(b"days:")))
        with pytest.raises(AssertionError, match="'start': None"):
            check_statement(get, get(shop.path), bought, [refund])

        (_, first), _, (last_id, _) = server.client.xrange(wins_key(key))
        server.client.xdel(wins_key(key), last_id)
        server.client.xadd(wins_key(key), first, f"{int(last_id.split(b'-')[0]) + 1}-3")
        assert differences(bought, read_wins(get, shop.path)) == {"missing": ["c"], "twice": ["a"]}
        with pytest.raises(AssertionError, match="twice"):
            check_statement(get, get(shop.path), bought, [refund])


def test_wins_with_the_right_totals_and_the_wrong_lines_differ():
    bought = [Bought("a", 1, 3), Bought("b", 2, 4)]
    swapped = [win._asdict() for win in (Bought("a", 2, 4), Bought("b", 1, 3), Bought("c", 0, 0))]
    assert differences(bought, swapped) == {"never bought": ["c"], "price": ["a", "b"], "value": ["a", "b"]}
    assert differences(bought, swapped, lowest_factor=0.7)["value"] == ["a"]
