"""Options that describe a log file."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import click

from autobid.cli import options
from autobid.schema import limits

if TYPE_CHECKING:
    from autobid.auction_log import Layout

_ROLES = {
    "value": "A name, or a position from 1. Usual names are found without it; `none` ignores one.",
    "competing_bid": "The highest other bid, or the minimum bid to win.",
    "floor": None,
    "segment": None,
    "time": None,
    "date": "If the time column has only the time of day.",
    "bid": "The bid that you really made.",
    "won": "Whether you won.",
    "user": "For a frequency cap.",
}


def _delimiter(_context: click.Context, _option: click.Parameter, given: str | None) -> str | None:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(given or "", given)
    if mark is not None and (len(mark) != 1 or mark in '"\r\n'):
        raise click.BadParameter("expected one character, tab or space")
    return mark


def _with(command: options.Command, *added: Callable[[options.Command], options.Command]) -> options.Command:
    for option in reversed(added):
        command = option(command)
    return command


def columns(roles: Mapping[str, str | None]) -> Callable[[options.Command], options.Command]:
    """An option for each role, with its help."""
    return lambda command: _with(
        command,
        *(
            click.option(f"--{r.replace('_', '-')}-column", metavar="COLUMN", help=h)
            for r, h in roles.items()
        ),
    )


def describe_file(command: options.Command) -> options.Command:
    return _with(
        command,
        click.option("--sheet", help="Of a workbook: a name, or a position from 1.  [default: detected]"),
        click.option("--header/--no-header", default=None, help="[default: detected]"),
        click.option("--delimiter", callback=_delimiter, help="[default: detected]"),
        click.option("--decimal", type=click.Choice([".", ","]), help="[default: detected]"),
        click.option("--encoding", help="[default: detected]"),
        click.option("--time-format", help="For strptime, such as '%d/%m/%Y %H:%M'."),
        click.option("--skip-bad-rows", is_flag=True, help="Count them and go on."),
    )


def describe_log(command: options.Command) -> options.Command:
    return _with(
        command,
        columns(_ROLES),
        click.option(
            "--feature-column",
            "features",
            metavar="COLUMN",
            multiple=True,
            help=f"Labels that may move the price. May be given up to {limits.FEATURES} times.",
        ),
        click.option(
            "--value-scale",
            type=options.POSITIVE,
            default=1.0,
            help="Multiplies values: for a click rate, the worth of a click.",
        ),
        click.option(
            "--price-scale",
            type=options.POSITIVE,
            default=1.0,
            help="Multiplies competing bids, floors and your bids: for micros, 1e-6.",
        ),
        click.option(
            "--zero-price",
            type=click.Choice(["real", "unknown"]),
            help="Whether a competing bid of 0 means no rival, or a loss.  [default: detected]",
        ),
        describe_file,
    )


def chosen_columns(given: dict[str, Any], roles: Iterable[str]) -> dict[str, str]:
    """Takes them out of `given`."""
    return {role: chosen for role in roles if (chosen := given.pop(f"{role}_column")) is not None}


def layout_from(given: dict[str, Any], **more: Any) -> "Layout":
    from autobid.auction_log import Layout

    return Layout(chosen_columns(given, _ROLES), **given, **more)
