"""autobid campaign breakdown|explain|forecast"""

import json
from typing import IO, Any

import click

from autobid.cli import options, terminal
from autobid.cli.listing import Listing, Record, form_of, options_of
from autobid.cli.managing import CAMPAIGNS
from autobid.schema import limits

_OF_A_LABEL = "label", "wins", "spend", "value", "missed_spend"
_OF_CONVERSIONS = "conversions", "converted_value", "real_roi"
_EXPLANATION = (
    "impression_id",
    "creative",
    "bid",
    "win_probability",
    "reason",
    "rule",
    "fair_price",
    "multiplier",
    "binding",
    "explanation",
)
_PERIODS, _FIGURES = ("per_1000_auctions", "per_day"), ("wins", "spend", "value")


@click.command()
@click.option("--by", required=True, metavar="FEATURE", help="One of the campaign's report_by.")
@click.option("--from", metavar="DATE", help="[default: 35 days ago]")
@click.option("--to", metavar="DATE", help="It is not included.")
@click.option("--limit", type=click.IntRange(1, limits.PAGE_ITEMS), help="The rest go to `other`.")
@options_of
def breakdown(campaign_id: str, url: str, as_json: bool, as_csv: bool, **query: Any) -> None:
    """Show where the money went, by the labels of one feature."""
    form = form_of(as_json, as_csv)
    reply = CAMPAIGNS.call(url, "GET", campaign_id, part="/breakdown", **_given(query))
    if as_json:
        click.echo(json.dumps(reply))
        return
    # A column of its own tells these rows apart, as a stranger's label may be any text.
    rows = [item | {"row": "none" if item["label"] is None else "label"} for item in reply["items"]]
    rows.append(reply["other"] | {"row": "other"})
    has_conversions = any(row["real_roi"] is not None for row in rows)
    Listing(["row", *_OF_A_LABEL, *_OF_CONVERSIONS * has_conversions], form).write(rows)


@click.command()
@click.option("--value", type=options.Number(0), help="What the impression is worth.")
@click.option("--floor", type=options.Number(0))
@click.option("--feature", "features", metavar="NAME=LABEL", multiple=True, help="May be repeated.")
@click.option("--segment")
@click.option("--user", help="For the frequency cap.")
@click.option(
    "--request",
    type=click.File("rb"),
    help="An exchange's bid request, in place of those; - for standard input.",
)
@click.option("--exchange", help="As in the address that the exchange calls.")
@options_of
def explain(
    campaign_id: str,
    url: str,
    as_json: bool,
    as_csv: bool,
    features: tuple[str, ...],
    request: IO[bytes] | None,
    **body: Any,
) -> None:
    """Say what the campaign would bid now, and why. It leaves no trace."""
    form = form_of(as_json, as_csv)
    if not all("=" in feature for feature in features):
        raise click.BadParameter("expected NAME=LABEL", param_hint="--feature")
    body["features"] = dict(feature.split("=", 1) for feature in features) or None
    body["request"] = _read_request(request) if request else None
    reply = CAMPAIGNS.call(url, "POST", campaign_id, _given(body), "/explain")
    if as_json:
        click.echo(json.dumps(reply))
    elif as_csv:
        Listing(_EXPLANATION, form).write(reply["items"])
    else:
        for item in reply["items"]:
            heading = f"impression {item['impression_id']}: " if item["impression_id"] else ""
            click.echo(terminal.printable(heading + item["explanation"]))


@click.command()
@click.option(
    "--target-roi", type=options.POSITIVE, help="This and the budgets are the campaign's own by default."
)
@click.option("--daily-budget", type=options.Number(0))
@click.option("--budget", type=options.Number(0))
@options_of
def forecast(campaign_id: str, url: str, as_json: bool, as_csv: bool, **query: Any) -> None:
    """Show what the campaign would buy at a target, and at others around it."""
    form = form_of(as_json, as_csv)
    reply = CAMPAIGNS.call(url, "GET", campaign_id, part="/forecast", **_given(query))
    if as_json:
        click.echo(json.dumps(reply))
        return
    rows = [_flat(scenario) for scenario in reply["curve"]]
    if as_csv or any(scenario["per_1000_auctions"] for scenario in reply["curve"]):
        Listing(list(rows[0]), form).write(rows)
    for note in dict.fromkeys(scenario["note"] for scenario in reply["curve"] if scenario["note"]):
        click.echo(f"autobid: {note}", err=True)


def _read_request(file: IO[bytes]) -> Any:
    content = file.read(limits.BODY_BYTES + 1)
    try:
        return json.loads(content, parse_constant=int)
    except (ValueError, RecursionError):
        raise click.BadParameter("is not JSON of at most 1 MiB", param_hint="--request") from None


def _flat(scenario: Record) -> Record:
    figures = {
        f"{name}_{period}": (scenario[period] or {}).get(name) for period in _PERIODS for name in _FIGURES
    }
    return {"target_roi": scenario["target_roi"], **figures, "binding": scenario["binding"]}


def _given(options_: Record) -> Record:
    return {name: given for name, given in options_.items() if given is not None}
