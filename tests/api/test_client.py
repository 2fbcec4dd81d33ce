import asyncio
import json
import subprocess
import sys
import threading
import uuid
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from autobid.client import AsyncClient, AutobidError, Client
from tests.support.campaigns import fixed_price
from tests.support.processes import Server, Service, free_port
from tests.support.proxy import Proxy


def test_importing_it_loads_no_server_and_no_numpy():
    code = "import sys, autobid.client; print({'numpy', 'fastapi', 'uvicorn', 'redis'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_call(service):
    name, shop = uuid.uuid4().hex, uuid.uuid4().hex
    with Client(service.url) as autobid:
        autobid.check_ready()
        autobid.create_portfolio(shop)
        first = autobid.create_campaign(
            name, target_roi=2, max_bid=5, report_by=["site"], conversions={"window_s": 999}
        )
        answer = autobid.bid(name, np.float32(2), features={"site": "a"}, user="ann")
        assert autobid.feedback(name, answer.auction_id, won=np.True_).status == "settled"
        assert autobid.conversion(name, "order", 3, auction_id=answer.auction_id).credited
        assert autobid.adjust(name, "refund", -0.25) == autobid.adjustments(name).items[0]
        assert (
            autobid.wins(name).items[0].price,
            autobid.history(name, start="2020-01-01").items[0].spend,
        ) == (1, 0.75)
        assert autobid.breakdown(name, "site").items[0].real_roi == 3
        autobid.warm_start(name, [{"value": 2, "competing_bid": 0.5}] * 50)
        assert autobid.landscape(name, features={"site": "a"}).curve
        assert (
            autobid.explain(name, value=2).items[0].explanation and autobid.forecast(name, target_roi=1).note
        )

        assert (
            autobid.update_campaign(name, if_version=first.version, portfolio=shop).version != first.version
        )
        assert (
            autobid.update_campaign(name, if_version=first.version, portfolio=shop).config.portfolio == shop
        )
        for stale in (
            lambda **given: autobid.update_campaign(name, budget=1, **given),
            lambda **given: autobid.delete_campaign(name, **given),
        ):
            with pytest.raises(AutobidError) as refusal:
                stale(if_version=first.version)
            assert (refusal.value.code, refusal.value.status) == ("precondition_failed", 412)
        autobid.warm_start_portfolio(shop, [{"value": 2, "competing_bid": 0.5}] * 50)
        assert autobid.choose({name: 2}).campaign_id == name and autobid.portfolio_landscape(shop).curve
        assert [state.id for state in autobid.campaigns(portfolio=shop).items] == [name]
        assert (
            autobid.portfolio(shop).campaigns == 1 and autobid.portfolios().items and autobid.overview().items
        )
        assert name in autobid.metrics()
        autobid.delete_campaign(name)
        autobid.delete_portfolio(shop)
        with pytest.raises(AutobidError, match="there is no campaign"):
            autobid.campaign(name)


def test_async_batches_count_once_through_lost_replies_and_keep_errors_in_place(tmp_path):
    async def play(url, proxy):
        async with AsyncClient(url) as autobid:
            await autobid.create_campaign("shoes", **fixed_price())
            proxy.lose_replies = 3
            answer, unknown = await autobid.bid_batch(
                [{"campaign_id": one, "value": 2} for one in ("shoes", "none")], 30
            )
            proxy.lose_replies = 3
            await autobid.feedback_batch(
                [{"campaign_id": "shoes", "auction_id": answer.auction_id, "won": True}]
            )
            state = await autobid.campaign("shoes")
            return unknown.code, state.auctions, state.spend

    with (
        Server(tmp_path / "store") as store,
        Proxy(store.port) as proxy,
        Service(tmp_path, "--redis-url", proxy.url) as service,
    ):
        assert asyncio.run(play(service.url, proxy)) == ("unknown_campaign", 1, 1)


def test_a_report_outlasts_a_restart_and_a_bid_ends_at_its_deadline(tmp_path):
    with Service(tmp_path) as service, Client(service.url) as autobid:
        autobid.create_campaign("shoes", **fixed_price())
        answer = autobid.bid("shoes", 2, deadline_s=30)
        service.stop()
        restart = threading.Thread(target=service.start)
        restart.start()
        try:
            autobid.feedback("shoes", answer.auction_id, won=True)
        finally:
            restart.join()
        assert autobid.campaign("shoes").spend == 1
    with Client(f"http://127.0.0.1:{free_port()}") as autobid, pytest.raises(AutobidError) as failure:
        autobid.bid("shoes", 2, deadline_s=0.1)
    assert (failure.value.code, failure.value.is_temporary) == ("unreachable", True)


def test_a_report_is_repeated_after_a_gateways_error_and_a_key_may_end_a_line():
    replies = [(503, {"message": "Unavailable"}), (200, {"auction_id": "a", "status": "settled"})]
    keys = []

    class Gateway(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            keys.append(self.headers["Authorization"])
            status, body = replies.pop(0)
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    with HTTPServer(("127.0.0.1", 0), Gateway) as gateway:
        threading.Thread(target=gateway.serve_forever, daemon=True).start()
        with Client(f"http://127.0.0.1:{gateway.server_port}", key="secret\n") as autobid:
            assert autobid.feedback("shoes", "a", won=True).status == "settled"
        gateway.shutdown()
    assert keys == ["Bearer secret"] * 2
