"""autobid campaign|portfolio warm-start"""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import click

from autobid.cli import log_options, managing, terminal
from autobid.cli.managing import Resource
from autobid.schema import limits
from autobid.schema.campaign import CampaignConfig
from autobid.schema.errors import UsageError


def warm_start(resource: Resource) -> click.Command:
    @click.command(
        "warm-start",
        help=f"Teach a {resource.noun} the prices in LOG, so that it bids well from the start. "
        "No spend is booked.",
    )
    @click.argument("name", metavar="ID")
    @click.argument("log", type=click.Path(dir_okay=False, allow_dash=True))
    @click.option("--timezone", default="UTC", help="Of times that name none.")
    @log_options.describe_log
    @managing.url
    def command(name: str, log: str, url: str, timezone: str, **layout: Any) -> None:
        _warm_start(url, resource.path(name), name, log, timezone, layout)

    return command


def _warm_start(url: str, path: str, name: str, log: str, timezone: str, layout: dict[str, Any]) -> None:
    from autobid.auction_log import read_log, words
    from autobid.prices.window import ROWS

    CampaignConfig.of(target_roi=1, max_bid=1, timezone=timezone)  # refuses an unknown zone
    read = read_log(log, log_options.layout_from(layout, timezone=timezone))
    examples = read.market.examples(ROWS)
    _teach(url, path, examples)
    lines = [
        f"{name} learned from {len(examples):,} of {words.count(len(read.market), 'auction')}: "
        f"the latest that tell of a price, up to the {ROWS:,} that it keeps.",
        *words.reading(
            read.columns, read.market.features, read.unused, words.span(read.market.time, timezone)
        ),
        *read.notes,
    ]
    click.echo("\n".join(lines))


def _teach(url: str, path: str, examples: Sequence[object]) -> None:
    from autobid.cli.remote import service_at

    with service_at(url) as service:
        service.request("GET", path)
        if not examples:
            raise UsageError("nothing to learn: no row has a competing bid, or a bid that lost")
        with terminal.progress("teaching", len(examples)) as advance:
            for items in _batches(examples):
                service.request("POST", f"{path}/prices", {"items": items})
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
