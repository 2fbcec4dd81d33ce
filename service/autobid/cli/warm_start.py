"""autobid campaign warm-start"""

import asyncio
import json
from collections.abc import Iterator, Sequence
from typing import Any

import click

from autobid import limits
from autobid.campaign import CampaignConfig
from autobid.cli import log_options, terminal
from autobid.errors import UsageError


@click.command("warm-start")
@click.argument("campaign_id", metavar="ID")
@click.argument("log", type=click.Path(dir_okay=False, allow_dash=True))
@click.option("--timezone", default="UTC", help="Of times that name none.")
@log_options.describe_log
def warm_start(campaign_id: str, log: str, url: str, timezone: str, **layout: Any) -> None:
    """Teach a campaign the prices in LOG, so that it bids well from the start. No spend is booked."""
    from autobid.auction_log import read_log, words
    from autobid.prices.window import ROWS

    CampaignConfig.of(target_roi=1, max_bid=1, timezone=timezone)  # refuses an unknown zone
    read = read_log(log, log_options.layout_from(layout, timezone=timezone))
    examples = read.market.examples(ROWS)
    asyncio.run(_teach(url, campaign_id, examples))
    lines = [
        f"{campaign_id} learned from {len(examples):,} of {words.count(len(read.market), 'auction')}: "
        f"the latest that tell of a price, up to the {ROWS:,} that it keeps.",
        *words.reading(
            read.columns, read.market.features, read.unused, words.span(read.market.time, timezone)
        ),
        *read.notes,
    ]
    click.echo("\n".join(lines))


async def _teach(url: str, campaign_id: str, examples: Sequence[object]) -> None:
    from autobid.cli.remote import Remote, campaign_path

    async with Remote(url) as service:
        await service.call("GET", campaign_path(campaign_id))
        if not examples:
            raise UsageError("nothing to learn: no row has a competing bid, or a bid that lost")
        with terminal.progress("teaching", len(examples)) as advance:
            for items in _batches(examples):
                await service.call("POST", f"{campaign_path(campaign_id)}/prices", {"items": items})
                advance(len(items))


def _batches(examples: Sequence[object]) -> Iterator[Sequence[object]]:
    """Each takes at most half of what a request may hold."""
    start, size = 0, 0
    for end, example in enumerate(examples):
        more = len(json.dumps(example))
        if end - start == limits.BATCH_ITEMS // 2 or size + more > limits.BODY_BYTES // 2:
            yield examples[start:end]
            start, size = end, 0
        size += more
    yield examples[start:]
