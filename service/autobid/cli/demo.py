"""autobid demo"""

import asyncio
import logging
import secrets
import threading
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

import click

from autobid.cli import options
from autobid.schema.errors import UsageError
from autobid.settings import Settings

if TYPE_CHECKING:
    from autobid.backtest.replay import Feedback

log = logging.getLogger(__name__)

AUCTIONS, RATE, DELAY = 360_000, 100, 25  # an hour of traffic for each campaign
CAMPAIGNS: dict[str, tuple[str, "Feedback", dict[str, Any]]] = {
    "bikes": ("two-crowds", "full", {"target_roi": 2}),
    "news": ("long-tail", "full", {"target_roi": 2, "budget": 20_000, "report_by": ["publisher"]}),
    "books": ("round-prices", "bandit", {"target_roi": 1.5}),
    "coffee": ("lognormal", "full", {"target_roi": 3, "budget": 40_000}),
    "flights": ("sites", "bandit", {"target_roi": 4, "daily_budget": 150_000, "report_by": ["segment"]}),
    "unguarded": ("lognormal", "bandit", {"target_roi": 2, "policy": "explore_commit", "horizon": 2_000}),
}
PORTFOLIO = "demo-outdoor"
MEMBERS: dict[str, dict[str, Any]] = {
    "demo-boots": {"target_roi": 2},
    "demo-kayaks": {"target_roi": 3, "budget": 30_000},
    "demo-tents": {"target_roi": 1.5, "daily_budget": 60_000},
}


@click.command()
@options.setting("--port", type=click.IntRange(0, 65535), default=8000)
@click.option("--url", callback=options.http_url, help="Send the traffic to this service, and start none.")
def demo(port: int, url: str | None) -> None:
    """Run a throwaway service with an hour of simulated traffic, to watch in its console."""
    from autobid.cli import server
    from autobid.logs import configure_logs
    from autobid.store.embedded import scratch_server

    if url:
        return asyncio.run(_traffic(url))
    configure_logs("error")
    with server.bind("127.0.0.1", port, beyond_loopback=False) as listener, scratch_server() as store:
        threading.Thread(target=_traffic_until_stopped, args=[server.url_of(listener)], daemon=True).start()
        click.echo(
            f"Open {server.url_of(listener)} in a browser. Ctrl-C stops the demo and discards its books."
        )
        return server.run(Settings(store, store_timeout=10), listener, log_level="error")


def _traffic_until_stopped(url: str) -> None:
    try:
        asyncio.run(_traffic(url))
    except UsageError as error:  # which is also how it hears that the service has stopped
        log.info("the traffic has ended", extra={"cause": str(error)})


async def _traffic(url: str) -> None:
    from autobid.backtest import synthetic
    from autobid.backtest.replay import config_for, replay
    from autobid.cli.chooser import Chooser
    from autobid.cli.remote import engine_at

    now = datetime.now(UTC)
    usual = {
        "starts_at": now,
        "ends_at": now + timedelta(seconds=AUCTIONS / RATE),
    }

    async def play(name: str, market_name: str, feedback: "Feedback", settings: dict[str, Any]) -> None:
        market = synthetic.market(market_name, AUCTIONS, 1, settings["target_roi"])
        await service.create(f"demo-{name}", config_for(market, **usual | settings))
        await replay(service, f"demo-{name}", market, feedback, DELAY, rate=RATE, prefix=secrets.token_hex(4))

    async def play_portfolio() -> None:
        market, chooser = synthetic.market("sites", AUCTIONS, 2), Chooser(service, MEMBERS)
        await chooser.create(PORTFOLIO, config_for(market, target_roi=1, **usual))
        await replay(chooser, PORTFOLIO, market, "full", DELAY, rate=RATE, prefix=secrets.token_hex(4))

    async with engine_at(url) as service:
        await asyncio.gather(play_portfolio(), *(play(name, *setup) for name, setup in CAMPAIGNS.items()))
