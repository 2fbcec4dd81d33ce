"""autobid campaign create|list|show|update|delete"""

import asyncio
import json
import sys
from typing import Any, get_args

import click

from autobid import limits
from autobid.campaign import Goal, PolicyName
from autobid.cli import options, terminal
from autobid.cli.warm_start import warm_start
from autobid.figures import amount

_CLEAR = "none"


class _Json(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """The service does the checking."""

    def __init__(self, name: str) -> None:
        self.name = name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == _CLEAR:
            return value
        try:
            parsed = json.loads(f"0{value}" if value.startswith(".") else value)
            json.dumps(parsed, allow_nan=False)
        except ValueError:
            self.fail(f"{value!r} is not a valid {self.name}.", param, ctx)
        return parsed


_HEADER = "campaign", "policy", "ROI", "target", "spend", "budget", "daily", "value", "auctions", "wins"
_NUMBER = _Json("number")
url = options.setting(
    "--url", default="http://127.0.0.1:8000", callback=options.http_url, help="The service."
)


def _changeable(command: options.Command) -> options.Command:
    for option in (
        click.option("--paused/--no-paused", default=None),
        click.option("--retention-s", type=_NUMBER, help="How long an auction is remembered."),
        click.option(
            "--feedback-timeout-s", type=_NUMBER, help="How long a bid keeps its hold with no report."
        ),
        click.option("--horizon", type=_NUMBER, help="The expected number of auctions."),
        click.option("--ends-at", metavar="TIME", help="Such as 2030-01-31T00:00:00Z."),
        click.option("--starts-at", metavar="TIME"),
        click.option("--daily-budget", type=_NUMBER),
        click.option("--budget", type=_NUMBER),
        click.option("--goal", type=click.Choice(get_args(Goal)), help="surplus is plain bid shading."),
        click.option("--max-bid", type=_NUMBER, help="No bid is higher."),
        click.option("--target-roi", type=_NUMBER, help="Keep value >= this x spend."),
    ):
        command = option(command)
    return command


@click.group()
def campaign() -> None:
    """Manage the campaigns of a running service. The key, if any, comes from AUTOBID_ADMIN_KEY."""


@campaign.command()
@click.argument("campaign_id", metavar="ID")
@_changeable
@click.option("--policy", type=click.Choice(get_args(PolicyName)))
@click.option("--timezone", help="Of the daily budget, such as America/New_York.")
@click.option("--seed", type=_NUMBER)
@click.option(
    "--price-distribution", type=_Json("JSON"), help="[[price, probability], ...] for known_prices."
)
@click.option("--openrtb", type=_Json("JSON"), help="The OpenRTB settings.")
@url
@options.as_json
def create(campaign_id: str, url: str, as_json: bool, **settings: Any) -> None:
    """Create a campaign. It needs --target-roi and --max-bid."""
    _print_state(_call(url, "PUT", campaign_id, _given(settings)), as_json)


@campaign.command("list")
@url
@options.as_json
def list_(url: str, as_json: bool) -> None:
    """List all campaigns."""
    page = _call(url, "GET", limit=limits.PAGE_ITEMS)
    states = page["items"]
    while page["next"]:
        page = _call(url, "GET", limit=limits.PAGE_ITEMS, after=page["next"])
        states += page["items"]
    if as_json:
        click.echo(json.dumps(states))
    elif states:
        click.echo(terminal.table([_HEADER, *map(_row, states)], left=2))
    else:
        click.echo("No campaigns yet. Try: autobid campaign create shoes --target-roi 2 --max-bid 5")


@campaign.command()
@click.argument("campaign_id", metavar="ID")
@url
@options.as_json
def show(campaign_id: str, url: str, as_json: bool) -> None:
    """Show a campaign's settings and books."""
    _print_state(_call(url, "GET", campaign_id), as_json)


@campaign.command()
@click.argument("campaign_id", metavar="ID")
@_changeable
@click.option("--openrtb", type=_Json("JSON"), help="The OpenRTB settings, whole.")
@url
@options.as_json
def update(campaign_id: str, url: str, as_json: bool, **changes: Any) -> None:
    """Change a campaign, and keep what it learned and spent. `none` clears a budget, date or horizon."""
    if not _given(changes):
        raise click.UsageError("name a setting to change, such as --budget 500")
    _print_state(_call(url, "PATCH", campaign_id, _given(changes)), as_json)


@campaign.command()
@click.argument("campaign_id", metavar="ID")
@click.option("--yes", "-y", is_flag=True, help="Do not ask, even on a terminal.")
@url
@options.as_json
def delete(campaign_id: str, yes: bool, url: str, as_json: bool) -> None:
    """Delete a campaign, with its books and all that it learned."""
    if not yes and sys.stdin.isatty():
        click.confirm(f"Delete {campaign_id} and its books?", abort=True, err=True)
    _call(url, "DELETE", campaign_id)
    click.echo(json.dumps({"deleted": campaign_id}) if as_json else f"deleted {campaign_id}")


campaign.add_command(url(warm_start))


def _given(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: None if given == _CLEAR else given for name, given in settings.items() if given is not None}


def _call(url: str, method: str, campaign_id: str | None = None, body: object = None, **query: Any) -> Any:
    from autobid.cli.remote import Remote, campaign_path

    async def call() -> Any:
        async with Remote(url) as service:
            path = "/campaigns" if campaign_id is None else campaign_path(campaign_id)
            return await service.call(method, path, body, **query)

    return asyncio.run(call())


def _row(state: dict[str, Any]) -> list[str]:
    config = state["config"]
    budgets = config["budget"], config["daily_budget"]
    amounts = state["roi"], config["target_roi"], state["spend"], *budgets, state["value"]
    policy = config["policy"] + (", paused" if config["paused"] else "")
    return [state["id"], policy, *map(amount, amounts), f"{state['auctions']:,}", f"{state['wins']:,}"]


def _print_state(state: dict[str, Any], as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(state))
        return
    config, no_bids = state.pop("config"), state.pop("no_bids")
    entries = {"id": state["id"]} | config | state | {f"no bid: {why}": n for why, n in no_bids.items() if n}
    rows = [(name, _text(entry)) for name, entry in entries.items() if entry is not None]
    click.echo(terminal.table(rows, left=2))


def _text(entry: object) -> str:
    if isinstance(entry, str):
        return entry
    text = f"{entry:.15g}" if isinstance(entry, float) else json.dumps(entry)
    return text if len(text) <= 70 else f"{text[:67]}..."
