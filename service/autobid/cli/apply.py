"""autobid apply|dump"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from autobid.cli import options, terminal
from autobid.cli.managing import url
from autobid.schema.campaign import CampaignState, usual_report_by
from autobid.schema.errors import UsageError

if TYPE_CHECKING:
    from autobid.cli.differences import Plan
    from autobid.client import Client

_PAGE = 100


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--dry-run", is_flag=True, help="Print the differences, and change nothing.")
@click.option("--strict", is_flag=True, help="A warning counts as an error.")
@url
def apply(paths: tuple[Path, ...], dry_run: bool, strict: bool, url: str) -> None:
    """Make the live campaigns equal to those in YAML or JSON files, or in folders of them.

    A field that is left out goes back to its default, but for `paused`. Nothing is deleted.
    """
    from autobid.cli import campaign_files
    from autobid.cli.differences import Planner
    from autobid.cli.remote import service_at

    files = campaign_files.read(paths)
    with service_at(url) as service:
        plan = Planner(service, files).plan()
        for line in [*(f"warning: {warning}" for warning in plan.warnings), *plan.faults]:
            click.echo(terminal.printable(f"autobid: {line}"), err=True)
        if plan.faults or (strict and plan.warnings):
            raise UsageError("nothing was changed")
        lines = [f"+ portfolio {name}" for name in plan.new_portfolios]
        for line in lines + [line for step in plan.steps for line in step.lines()]:
            click.echo(terminal.printable(line))
        if not dry_run:
            _carry_out(service, plan)
    count = len(plan.new_portfolios) + len(plan.steps)
    unchanged = len(files.campaigns) - len(plan.steps)
    click.echo(f"{count:,} {'to change' if dry_run else 'changed'}, {unchanged:,} unchanged")


def _carry_out(service: "Client", plan: "Plan") -> None:
    from autobid.client import AutobidError

    for name in plan.new_portfolios:
        service.create_portfolio(name)
    for done, step in enumerate(plan.steps):
        try:
            if step.live:
                service.update_campaign(step.id, if_version=step.live.version, **step.changes())
            else:
                service.create_campaign(step.id, **step.changes())
        except AutobidError as error:
            progress = f"stopped after {done:,} of {len(plan.steps):,} campaigns, and safe to run again"
            raise UsageError(f"{step.where}: {error}; {progress}") from None


@click.command()
@click.argument("ids", metavar="[ID]...", nargs=-1)
@click.option("--portfolio", metavar="ID", help="Only this portfolio and its campaigns.")
@click.option("--versions", is_flag=True, help="Add versions, so that `apply` undoes no later change.")
@url
@options.as_json
def dump(ids: tuple[str, ...], portfolio: str | None, versions: bool, url: str, as_json: bool) -> None:
    """Print the live settings in the form that `apply` takes, without their defaults."""
    from autobid.cli import campaign_files
    from autobid.cli.managing import PORTFOLIOS
    from autobid.cli.remote import service_at

    if ids and portfolio:
        raise click.UsageError("give either ids or --portfolio")
    with service_at(url) as service:
        states = [service.campaign(name) for name in ids] or _all(service, portfolio)
    named = {portfolio, *(state.config.portfolio for state in states)}
    if not ids and not portfolio:
        named.update(state["id"] for state in PORTFOLIOS.states(url))
    content = {
        "portfolios": {name: {} for name in sorted(filter(None, named))},
        "campaigns": {state.id: _written(state, versions) for state in states},
    }
    if as_json:
        click.echo(json.dumps(content, indent=2))
    else:
        campaign_files.write(content)


def _all(service: "Client", portfolio: str | None) -> list[CampaignState]:
    states: list[CampaignState] = []
    after = None
    while True:
        page = service.campaigns(after=after, limit=_PAGE, portfolio=portfolio)
        if page.partial:
            raise UsageError("some campaigns cannot be read now, as a shard of the store is down")
        states += page.items
        if not (after := page.next):
            return states


def _written(state: CampaignState, with_version: bool) -> dict[str, Any]:
    config = state.config
    settings = config.model_dump(mode="json", exclude_defaults=True)
    if config.report_by == usual_report_by(config.openrtb):
        del settings["report_by"]
    return {"version": state.version} | settings if with_version else settings
