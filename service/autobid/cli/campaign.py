"""autobid campaign create|list|show|update|delete"""

import json
from collections.abc import Callable
from typing import Any, get_args

import click

from autobid.cli import insight, options, statement, terminal
from autobid.cli.conversions import conversions
from autobid.cli.managing import CAMPAIGNS, print_state, url, yes
from autobid.cli.warm_start import warm_start
from autobid.figures import amount
from autobid.schema.campaign import Goal, PolicyName

_HEADER = "campaign", "policy", "ROI", "target", "spend", "budget", "daily", "value", "auctions", "wins"
_NUMBER = options.Json("number")


def _names(_context: click.Context, _option: click.Parameter, given: str | None) -> list[str] | None:
    if given is None:
        return None
    return [] if given == options.CLEAR else [name.strip() for name in given.split(",") if name.strip()]


def _changeable(command: options.Command) -> options.Command:
    for option in (
        click.option("--max-factor", type=_NUMBER, help="The most that conversions may multiply values by."),
        click.option("--min-factor", type=_NUMBER, help="The least that conversions may multiply values by."),
        click.option(
            "--conversion-window-s",
            "window_s",
            type=_NUMBER,
            help="Take conversions, up to this long after their auction.",
        ),
        click.option("--portfolio", metavar="ID", help="Join this portfolio, and learn prices with it."),
        click.option("--paused/--no-paused", default=None),
        click.option("--win-log-length", type=_NUMBER, help="How many of the latest wins can be listed."),
        click.option("--retention-s", type=_NUMBER, help="How long an auction is remembered."),
        click.option(
            "--feedback-timeout-s", type=_NUMBER, help="How long a bid keeps its hold with no report."
        ),
        click.option("--horizon", type=_NUMBER, help="The expected number of auctions."),
        click.option(
            "--report-by",
            metavar="NAMES",
            callback=_names,
            help="Features to break wins down by, with commas.",
        ),
        options.frequency_cap,
        options.schedule,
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
@click.option("--timezone", help="Of the daily budget and the schedule, such as America/New_York.")
@click.option("--seed", type=_NUMBER)
@click.option(
    "--price-distribution", type=options.Json("JSON"), help="[[price, probability], ...] for known_prices."
)
@click.option("--openrtb", type=options.Json("JSON"), help="The OpenRTB settings.")
@url
@options.as_json
def create(campaign_id: str, url: str, as_json: bool, **settings: Any) -> None:
    """Create a campaign. It needs --target-roi and --max-bid."""
    config = _given(settings)
    _nest_conversions(config, dict)
    print_state(CAMPAIGNS.call(url, "PUT", campaign_id, config), as_json)


@campaign.command("list")
@click.option("--portfolio", metavar="ID", help="Only the campaigns of this portfolio.")
@click.option("--search", metavar="TEXT", help="Only those whose id contains this, in any letter case.")
@url
@options.as_json
def list_(url: str, as_json: bool, **filters: str | None) -> None:
    """List all campaigns."""
    states = CAMPAIGNS.states(url, **_given(filters))
    if as_json:
        click.echo(json.dumps(states))
    elif states:
        click.echo(_table(states))
    elif filters["search"]:
        click.echo("No campaign's id has that text.")
    else:
        joining = f" --portfolio {filters['portfolio']}" if filters["portfolio"] else ""
        click.echo(
            f"No campaigns yet. Try: autobid campaign create shoes --target-roi 2 --max-bid 5{joining}"
        )


@campaign.command()
@click.argument("campaign_id", metavar="ID")
@url
@options.as_json
def show(campaign_id: str, url: str, as_json: bool) -> None:
    """Show a campaign's settings and books, and where its requests went."""
    print_state(CAMPAIGNS.call(url, "GET", campaign_id), as_json)


@campaign.command()
@click.argument("campaign_id", metavar="ID")
@_changeable
@click.option("--no-portfolio", is_flag=True, help="Leave the portfolio, with a copy of what it learned.")
@click.option("--openrtb", type=options.Json("JSON"), help="The OpenRTB settings, whole.")
@click.option("--merge", is_flag=True, help="Merge --openrtb into the present settings; null removes a part.")
@click.option(
    "--if-version", metavar="VERSION", help="Refuse if the settings are no longer those that `show` gave."
)
@url
@options.as_json
def update(
    campaign_id: str,
    url: str,
    as_json: bool,
    no_portfolio: bool,
    merge: bool,
    if_version: str | None,
    **settings: Any,
) -> None:
    """Change a campaign, and keep what it learned and spent. `none` clears a setting that may be null."""
    changes = _given(settings)
    _nest_conversions(changes, lambda: CAMPAIGNS.call(url, "GET", campaign_id)["config"].get("conversions"))
    if no_portfolio:
        if "portfolio" in changes:
            raise click.UsageError("give either --portfolio or --no-portfolio")
        changes["portfolio"] = None
    if not changes:
        raise click.UsageError("name a setting to change, such as --budget 500")
    from autobid.cli.remote import service_at

    with service_at(url) as service:
        state = service.update_campaign(campaign_id, if_version=if_version, merge=merge, **changes)
    print_state(state.model_dump(mode="json"), as_json)


@campaign.command()
@click.argument("campaign_id", metavar="ID")
@yes
@url
@options.as_json
def delete(campaign_id: str, yes: bool, url: str, as_json: bool) -> None:
    """Delete a campaign, with its books and all that it learned."""
    CAMPAIGNS.delete(url, campaign_id, "its books", yes, as_json)


campaign.add_command(warm_start(CAMPAIGNS))
for other in conversions, statement.wins, statement.history, statement.adjust, statement.adjustments:
    campaign.add_command(other)
for other in insight.breakdown, insight.explain, insight.forecast:
    campaign.add_command(other)


def _nest_conversions(settings: dict[str, Any], current: Callable[[], dict[str, Any] | None]) -> None:
    """The service replaces `conversions` as a whole, so what is not given is taken from the current one."""
    if given := {
        name: settings.pop(name) for name in ("window_s", "min_factor", "max_factor") if name in settings
    }:
        settings["conversions"] = (current() or {}) | given
        if "window_s" not in settings["conversions"]:
            raise click.UsageError("--min-factor and --max-factor need --conversion-window-s")


def _given(settings: dict[str, Any]) -> dict[str, Any]:
    """A portfolio may be called "none"."""
    return {
        name: None if given == options.CLEAR and name != "portfolio" else given
        for name, given in settings.items()
        if given is not None
    }


def _table(states: list[dict[str, Any]]) -> str:
    rows = [[*_HEADER, "portfolio"], *map(_row, states)]
    has_members = any(state["config"].get("portfolio") for state in states)
    return terminal.table(rows if has_members else [row[:-1] for row in rows], left=2)


def _row(state: dict[str, Any]) -> list[str]:
    config = state["config"]
    budgets = config["budget"], config["daily_budget"]
    amounts = state["roi"], config["target_roi"], state["spend"], *budgets, state["value"]
    policy = config["policy"] + (", paused" if config["paused"] else "")
    policy += ", warnings" if state.get("warnings") else ""
    counts = f"{state['auctions']:,}", f"{state['wins']:,}"
    return [state["id"], policy, *map(amount, amounts), *counts, config.get("portfolio") or "-"]
