"""autobid campaign warm-start"""

import asyncio
from collections.abc import Sequence
from typing import Any

import click

from autobid import limits
from autobid.cli import log_options, terminal


@click.command("warm-start")
@click.argument("campaign_id", metavar="ID")
@click.argument("log", type=click.Path(dir_okay=False, allow_dash=True))
@log_options.describe_log
def warm_start(campaign_id: str, log: str, url: str, **layout: Any) -> None:
    """Teach a campaign the prices in LOG, so that it bids well from the start. No spend is booked."""
    from autobid.backtest.log import read_log
    from autobid.policies.adaptive.history import ROWS

    read = read_log(log, log_options.layout_from(layout))
    examples = read.market.examples(ROWS)
    asyncio.run(_teach(url, campaign_id, examples))
    taught = f"{campaign_id} learned from {len(examples):,} of {len(read.market):,} auctions"
    click.echo(f"{taught}: the latest that tell of a price, up to the {ROWS:,} that it keeps.")
    for note in read.notes:
        click.echo(note)


async def _teach(url: str, campaign_id: str, examples: Sequence[object]) -> None:
    from autobid.cli.remote import Remote, campaign_path

    async with Remote(url) as service:
        with terminal.progress("teaching", len(examples)) as advance:
            for start in range(0, len(examples), limits.BATCH_ITEMS // 2):
                items = examples[start : start + limits.BATCH_ITEMS // 2]
                await service.call("POST", f"{campaign_path(campaign_id)}/prices", {"items": items})
                advance(len(items))
