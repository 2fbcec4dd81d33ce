"""autobid campaign wins|history|adjust|adjustments"""

import asyncio
import json
import signal
from collections.abc import AsyncIterator, Sequence
from typing import Any, get_args

import click

from autobid.cli import options
from autobid.cli.listing import FEATURE, Form, Listing, Record, form_of, options_of
from autobid.cli.managing import CAMPAIGNS, all_pages
from autobid.schema import limits
from autobid.schema.statement import Step

_WIN = "auction_id", "time", "price", "value", "late"
_ROW = "start", "auctions", "bids", "wins", "spend", "value"
_ADJUSTMENT = "adjustment_id", "time", "spend", "value", "note"
_CHANGE = options.Number(-limits.AMOUNT, limits.AMOUNT)
_POLL_S = 0.5


@click.command()
@click.option("--after", metavar="CURSOR", default="0-0", help="Go on from where an earlier run stopped.")
@click.option("--follow", "-f", is_flag=True, help="Wait for more. With --json, each win is a line.")
@options_of
def wins(campaign_id: str, after: str, follow: bool, url: str, as_json: bool, as_csv: bool) -> None:
    """List wins in the order of booking. The cursor to go on from goes to standard error."""
    form, cursor = form_of(as_json, as_csv), None
    names = [] if as_json else CAMPAIGNS.call(url, "GET", campaign_id)["config"].get("report_by", [])

    async def read() -> None:
        nonlocal cursor
        if task := asyncio.current_task():  # as Ctrl-C does, it stops between pages
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
        pages = _pages(url, f"{CAMPAIGNS.path(campaign_id)}/wins", after, follow)
        if as_json and not follow:
            whole = [page async for page in pages]
            items, cursor = [win for page in whole for win in page["items"]], whole[-1]["cursor"]
            click.echo(
                json.dumps({"items": items, "cursor": cursor, "missed": sum(p["missed"] for p in whole)})
            )
        else:
            listing = _WinListing(names, form)
            async for page in pages:
                listing.write(page["items"])
                cursor = page["cursor"]

    try:
        asyncio.run(read())
    except asyncio.CancelledError:
        raise click.Abort from None
    finally:
        if cursor:
            click.echo(f"go on with --after {cursor}", err=True)


@click.command()
@click.option("--by", type=click.Choice(get_args(Step)), default="day")
@click.option("--from", metavar="TIME", help="A date, or a time such as 2030-01-31T00:00:00Z.")
@click.option("--to", metavar="TIME", help="It is not included.")
@click.option("--timezone", help="Such as America/New_York.  [default: the campaign's]")
@options_of
def history(campaign_id: str, url: str, as_json: bool, as_csv: bool, **query: str | None) -> None:
    """Show the books by day or by hour. Hours, and days of another time zone, reach back 90 days."""
    form, given = form_of(as_json, as_csv), {name: text for name, text in query.items() if text is not None}
    _print(CAMPAIGNS.call(url, "GET", campaign_id, part="/history", **given)["items"], _ROW, form)


@click.command()
@click.option("--id", "adjustment_id", required=True, help="Such as the credit note's. A repeat counts once.")
@click.option("--spend", type=_CHANGE, required=True, help="Negative for a refund: --spend -12.5")
@click.option("--value", type=_CHANGE, default=0.0)
@click.option("--note")
@options_of
def adjust(campaign_id: str, url: str, as_json: bool, as_csv: bool, **adjustment: Any) -> None:
    """Book a refund, or a bill that came too late."""
    form = form_of(as_json, as_csv)
    Listing(_ADJUSTMENT, form).write([CAMPAIGNS.call(url, "POST", campaign_id, adjustment, "/adjustments")])


@click.command()
@options_of
def adjustments(campaign_id: str, url: str, as_json: bool, as_csv: bool) -> None:
    """List adjustments in the order of booking."""
    form = form_of(as_json, as_csv)
    _print(all_pages(url, f"{CAMPAIGNS.path(campaign_id)}/adjustments"), _ADJUSTMENT, form)


class _WinListing:
    """Its columns are the present `report_by`, and the features that the first page of wins has besides."""

    def __init__(self, report_by: Sequence[str], form: Form) -> None:
        self._names, self._form = list(report_by), form
        self._listing = Listing((), form) if form == "json" else None

    def write(self, wins: list[Record]) -> None:
        found = dict.fromkeys(name for win in wins for name in win.get("features", {}))
        new = [name for name in found if name not in self._names]
        self._names += new
        if not self._listing:
            self._listing = Listing([*_WIN, *(FEATURE + name for name in self._names)], self._form)
        elif new and self._form != "json":
            click.echo(f"autobid: later wins have the features {new}, which only --json shows", err=True)
        self._listing.write(wins if self._form == "json" else list(map(_flat, wins)))


def _flat(win: Record) -> Record:
    return win | {FEATURE + name: label for name, label in win.get("features", {}).items()}


def _print(records: list[Record], columns: Sequence[str], form: Form) -> None:
    if form == "json":
        click.echo(json.dumps(records))
    else:
        Listing(columns, form).write(records)


async def _pages(url: str, path: str, after: str, follow: bool) -> AsyncIterator[Record]:
    from autobid.cli.remote import engine_at
    from autobid.client import AutobidError

    is_down = False
    async with engine_at(url) as service:
        while True:
            try:
                page = await service.client.request(
                    "GET", path, query={"after": after, "limit": limits.PAGE_ITEMS}
                )
            except AutobidError as error:
                if not follow or not error.is_temporary:
                    raise
                if not is_down:
                    click.echo(f"autobid: will keep trying: {error}", err=True)
                is_down = True
            else:
                is_down, after = False, page["cursor"]
                if page["missed"]:
                    click.echo(f"autobid: missed {page['missed']:,} of the wins: not in the log", err=True)
                yield page
                if len(page["items"]) == limits.PAGE_ITEMS:
                    continue
            if not follow:
                return
            await asyncio.sleep(_POLL_S)
