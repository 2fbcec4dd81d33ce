"""autobid campaign conversions"""

import asyncio
import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, get_args

import click

from autobid import limits
from autobid.auction import ConversionStatus
from autobid.campaign import CampaignConfig
from autobid.cli import log_options, managing, options, terminal
from autobid.errors import UsageError

if TYPE_CHECKING:
    from autobid.auction_log.orders import Order

_ROLES = {
    "id": "The order's id. A name, or a position from 1. Usual names are found without it.",
    "value": None,
    "auction_time": "Of the click or impression, not of the order. `none` sends no times.",
    "auction_date": "If that column has only the time of day.",
    "currency": "Checked to be the same in every row.",
}
_BATCH = limits.BATCH_ITEMS // 2  # fits a request even with the longest ids


@click.command()
@click.argument("campaign_id", metavar="ID")
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True))
@log_options.columns(_ROLES)
@click.option(
    "--order-lines",
    type=click.Choice(["sum", "first"]),
    help="If an order has a value on several lines: add them up, or take the first.",
)
@click.option("--value-scale", type=options.POSITIVE, default=1.0, help="Multiplies values: for cents, 0.01.")
@click.option("--timezone", default="UTC", help="Of times that name none.")
@log_options.describe_file
@click.option("--dry-run", is_flag=True, help="Say how the file is read, and send nothing.")
@managing.url
@options.as_json
def conversions(campaign_id: str, file: str, dry_run: bool, url: str, as_json: bool, **given: Any) -> None:
    """Send the orders in FILE, a shop's export, as conversions. A repeat counts once."""
    from autobid.auction_log.orders import OrdersLayout, read_orders

    CampaignConfig.of(target_roi=1, max_bid=1, timezone=given["timezone"])  # refuses an unknown zone
    orders, notes = read_orders(file, OrdersLayout(log_options.chosen_columns(given, _ROLES), **given))
    counts = {} if dry_run else asyncio.run(_send(url, campaign_id, orders))
    value = math.fsum(order.value for order in orders)
    if as_json:
        click.echo(json.dumps({"orders": len(orders), "value": value, **counts, "notes": notes}))
    else:
        figures = {"orders": len(orders), "value": value, **counts}
        click.echo("\n".join([*notes, terminal.table((name, f"{n:,.15g}") for name, n in figures.items())]))


async def _send(url: str, campaign_id: str, orders: Sequence["Order"]) -> dict[str, int]:
    from autobid.cli.remote import Remote

    counts = dict.fromkeys(get_args(ConversionStatus), 0)
    async with Remote(url) as service:
        if not (await service.call("GET", managing.CAMPAIGNS.path(campaign_id)))["config"].get("conversions"):
            raise UsageError(
                f"{campaign_id!r} takes no conversions; "
                f"first run: autobid campaign update {campaign_id} --conversion-window-s 604800"
            )
        with terminal.progress("sending", len(orders)) as advance:
            for start in range(0, len(orders), _BATCH):
                items = [_conversion(campaign_id, order) for order in orders[start : start + _BATCH]]
                try:
                    receipts = await service.batch("/conversions/batch", items)
                except UsageError as error:
                    raise UsageError(
                        f"stopped after {start:,} of {len(orders):,} orders, and safe to run again: {error}"
                    ) from None
                for receipt in receipts:
                    counts[receipt["status"]] += 1
                advance(len(items))
    return counts


def _conversion(campaign_id: str, order: "Order") -> dict[str, object]:
    time = None if math.isnan(order.auction_time) else order.auction_time
    return {"campaign_id": campaign_id, "conversion_id": order.id, "value": order.value, "auction_time": time}
