"""autobid campaign conversions"""

import json
import math
import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, get_args

import click
from click.core import ParameterSource

from autobid.cli import log_options, managing, options, terminal
from autobid.schema import limits
from autobid.schema.auction import ConversionStatus
from autobid.schema.campaign import CampaignConfig
from autobid.schema.errors import UsageError

if TYPE_CHECKING:
    from autobid.auction_log.orders import Export, Order
    from autobid.client import Client

_ROLES = {
    "id": "The order's id. A name, or a position from 1. Usual names are found without it.",
    "value": None,
    "auction_time": "Of the click or impression, not of the order. `none` sends no times.",
    "auction_date": "If that column has only the time of day.",
    "auction_id": "Of the win that brought the order, to credit its labels.",
    "currency": "Checked to be the same in every row, and the campaign's. `none` ignores it.",
    "refunded": "The amount to take off the value. `none` ignores it.",
    "status": "Whether the order was paid. `none` ignores statuses.",
}
_BATCH = limits.BATCH_ITEMS // 2  # fits a request even with the longest ids
_CLOCK_ERROR_S = 60  # that the ledger allows; see convert.lua
_SUSPECT_RATIO = 20  # of the orders' value to all that the campaign has predicted
_REASONS = {
    "duplicate": "order that was counted before",
    "outside_window": "order whose auction is outside the campaign's window",
    "in_future": "order whose auction is in the future",
}
_NEEDS_SENDING = "whether an order was counted before"
_WINDOW = "its window"
_NEED_THE_SERVICE = ["whether the campaign takes conversions", "its currency", _WINDOW]


@dataclass
class _Outcome:
    """What became of each order, or in a dry run what would."""

    statuses: list[ConversionStatus]
    notes: list[str]
    unchecked: list[str] = field(default_factory=list)


@click.command()
@click.argument("campaign_id", metavar="ID")
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True))
@log_options.columns(_ROLES)
@click.option(
    "--count-status",
    "count_statuses",
    metavar="STATUS",
    multiple=True,
    help="Book the orders that have it, beside the paid ones. May be repeated.",
)
@click.option(
    "--leave-out-status",
    "leave_out_statuses",
    metavar="STATUS",
    multiple=True,
    help="Leave out the orders that have it. May be repeated.",
)
@click.option(
    "--order-lines",
    type=click.Choice(["sum", "first"]),
    help="If an order has a value on several lines: add them up, or take the first.",
)
@click.option(
    "--value-scale",
    type=options.POSITIVE,
    default=1.0,
    help="Multiplies values: for cents, 0.01; for another currency, its exchange rate.",
)
@click.option("--timezone", default="UTC", help="Of times that name none.")
@log_options.describe_file
@click.option("--dry-run", is_flag=True, help="List what would be booked and left out, and send nothing.")
@managing.url
@options.as_json
def conversions(campaign_id: str, file: str, dry_run: bool, url: str, as_json: bool, **given: Any) -> None:
    """Send the paid orders in FILE, a shop's export, as conversions. A repeat counts once.

    Booking is final, so look at --dry-run first.
    """
    from autobid.auction_log.orders import OrdersLayout, read_export

    CampaignConfig.of(target_roi=1, max_bid=1, timezone=given["timezone"])  # refuses an unknown zone
    source = click.get_current_context().get_parameter_source("value_scale")
    columns = log_options.chosen_columns(given, _ROLES)
    export = read_export(
        file, OrdersLayout(columns, is_scale_given=source != ParameterSource.DEFAULT, **given)
    )
    outcome = (_rehearse if dry_run else _send)(url, campaign_id, export)
    report = _report(export, outcome, dry_run)
    click.echo(json.dumps(report) if as_json else _as_text(report))


def _checked_campaign(service: "Client", campaign_id: str, export: "Export") -> tuple[float, list[str]]:
    """Refuses an export that the campaign cannot take. Returns the campaign's window, and notes."""
    state = service.request("GET", managing.CAMPAIGNS.path(campaign_id))
    config = state["config"]
    if not config.get("conversions"):
        raise UsageError(
            f"{campaign_id!r} takes no conversions; "
            f"first run: autobid campaign update {campaign_id} --conversion-window-s 604800"
        )
    notes = export.denomination.check(config["openrtb"]["currency"] if config.get("openrtb") else None)
    predicted, value = float(state.get("predicted_value") or 0), _worth(export.orders)
    if value > _SUSPECT_RATIO * predicted > 0:
        notes.append(
            f"These orders are worth {value / predicted:,.0f} times all that the campaign has predicted. "
            "Check that they are its own, and that --value-scale brings them to its unit."
        )
    return config["conversions"]["window_s"], notes


def _rehearse(url: str, campaign_id: str, export: "Export") -> _Outcome:
    from autobid.cli.remote import service_at
    from autobid.client import AutobidError

    unchecked = [_NEEDS_SENDING]
    with service_at(url) as service:
        try:
            window, notes = _checked_campaign(service, campaign_id, export)
        except AutobidError as error:
            if not error.is_temporary:
                raise
            window, notes = math.inf, [f"The campaign could not be read: {error}"]
            unchecked = [*_NEED_THE_SERVICE, _NEEDS_SENDING]
    now = time.time()
    return _Outcome([_expected_status(order, window, now) for order in export.orders], notes, unchecked)


def _expected_status(order: "Order", window: float, now: float) -> ConversionStatus:
    """Foretells the ledger's answer by this machine's clock."""
    if order.auction_time > now + min(_CLOCK_ERROR_S, window / 10):
        return "in_future"
    return "outside_window" if order.auction_time < now - window else "counted"


def _send(url: str, campaign_id: str, export: "Export") -> _Outcome:
    from autobid.cli.remote import all_done, service_at
    from autobid.client import AutobidError

    orders, uncredited = export.orders, 0
    statuses: list[ConversionStatus] = []
    with service_at(url) as service:
        _, notes = _checked_campaign(service, campaign_id, export)
        with terminal.progress("sending", len(orders)) as advance:
            for start in range(0, len(orders), _BATCH):
                items = [_conversion(campaign_id, order) for order in orders[start : start + _BATCH]]
                try:
                    receipts = all_done(service.conversion_batch(items))
                except AutobidError as error:
                    raise UsageError(
                        f"stopped after {start:,} of {len(orders):,} orders, and safe to run again: {error}"
                    ) from None
                statuses += [receipt["status"] for receipt in receipts]
                uncredited += sum(receipt.get("credited") is False for receipt in receipts)
                advance(len(items))
    if uncredited:
        notes.append(
            f"{uncredited:,} of the orders name no win whose labels are known, so no breakdown has them."
        )
    return _Outcome(statuses, notes)


def _conversion(campaign_id: str, order: "Order") -> dict[str, object]:
    return {
        "campaign_id": campaign_id,
        "conversion_id": order.id,
        "value": order.value,
        "auction_time": _auction_time(order),
        "auction_id": order.auction_id or None,
    }


def _auction_time(order: "Order") -> float | None:
    return None if math.isnan(order.auction_time) else order.auction_time


def _worth(orders: Sequence["Order"]) -> float:
    return math.fsum(order.value for order in orders)


def _report(export: "Export", outcome: _Outcome, dry_run: bool) -> dict[str, Any]:
    """`orders` and `value` are of all that is sent, and `booked` is the part that counts."""
    from autobid.auction_log.orders import LeftOut

    booked, left_out = [], list(export.left_out)
    for order, status in zip(export.orders, outcome.statuses, strict=True):
        if status == "counted":
            booked.append(order)
        else:
            left_out.append(LeftOut(order.line, order.id, order.value, _REASONS[status]))
    left_out.sort(key=lambda each: each.line)
    counts = Counter(outcome.statuses)
    known = [status for status in get_args(ConversionStatus) if not dry_run or _is_foretold(status, outcome)]
    return {
        "orders": len(export.orders),
        "value": _worth(export.orders),
        **{status: counts[status] for status in known},
        "booked_value": _worth(booked),
        "dry_run": dry_run,
        "booked": [order._asdict() | {"auction_time": _auction_time(order)} for order in booked],
        "left_out": [each._asdict() for each in left_out],
        "unchecked": outcome.unchecked,
        "notes": [*export.notes, *outcome.notes],
    }


def _is_foretold(status: ConversionStatus, outcome: _Outcome) -> bool:
    return status == "in_future" or (status == "outside_window" and _WINDOW not in outcome.unchecked)


def _as_text(report: Mapping[str, Any]) -> str:
    figures = [(name, f"{figure:,.15g}") for name, figure in report.items() if type(figure) in (int, float)]
    summary = "\n".join([*map(terminal.printable, report["notes"]), terminal.table(figures)])
    if not report["dry_run"]:
        return summary
    booked = _listing("Would book", report["booked"], "auction time", map(_moment, report["booked"]))
    left_out = _listing(
        "Would leave out", report["left_out"], "reason", (each["reason"] for each in report["left_out"])
    )
    closing = f"Nothing was sent. Not checked: {'; '.join(report['unchecked'])}."
    return "\n\n".join([booked, left_out, summary, closing])


def _listing(title: str, entries: Sequence[Mapping[str, Any]], heading: str, remarks: Iterable[str]) -> str:
    if not entries:
        return f"{title} nothing."
    rows = [("line", "id", "value", heading)]
    for entry, remark in zip(entries, remarks, strict=True):
        value = "" if entry["value"] is None else f"{entry['value']:,.15g}"
        rows.append(
            (str(entry["line"]), terminal.printable(entry["id"] or ""), value, terminal.printable(remark))
        )
    return f"{title}:\n{terminal.table(rows, left=len(rows[0]))}"


def _moment(entry: Mapping[str, Any]) -> str:
    seconds = entry["auction_time"]
    return "just now" if seconds is None else datetime.fromtimestamp(seconds, UTC).isoformat(" ", "seconds")
