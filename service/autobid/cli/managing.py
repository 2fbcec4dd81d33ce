"""What the commands for campaigns and for portfolios share."""

import json
import sys
from collections import Counter
from dataclasses import dataclass
from typing import Any

import click

from autobid.cli import options, terminal
from autobid.schema import limits

url = options.setting(
    "--url", default="http://127.0.0.1:8000", callback=options.http_url, help="The service."
)
yes = click.option("--yes", "-y", is_flag=True, help="Do not ask, even on a terminal.")
_OF_CONVERSIONS = "conversions", "converted_value", "predicted_value", "predicted_roi", "value_factor"
_CAUSES = {"filtered": "filtered:", "no_bids": "no bid:", "losses": "lost: code"}


@dataclass(frozen=True)
class Resource:
    """A kind of thing that a running service keeps by id."""

    noun: str

    def path(self, name: str) -> str:
        from autobid.cli.remote import refusals_as_usage_errors
        from autobid.client.operations import path_of

        with refusals_as_usage_errors():
            return path_of(self.noun, name)

    def call(
        self, url: str, method: str, name: str, body: object = None, part: str = "", **query: Any
    ) -> Any:
        return _call(url, method, self.path(name) + part, body, **query)

    def states(self, url: str, **query: Any) -> list[dict[str, Any]]:
        return all_pages(url, f"/{self.noun}s", **query)

    def delete(self, url: str, name: str, loss: str, yes: bool, as_json: bool) -> None:
        if not yes and sys.stdin.isatty():
            click.confirm(f"Delete {name} and {loss}?", abort=True, err=True)
        self.call(url, "DELETE", name)
        click.echo(json.dumps({"deleted": name}) if as_json else f"deleted {name}")


CAMPAIGNS, PORTFOLIOS = Resource("campaign"), Resource("portfolio")


def all_pages(url: str, path: str, **query: Any) -> list[dict[str, Any]]:
    items: list[dict[str, Any]] = []
    while True:
        page = _call(url, "GET", path, limit=limits.PAGE_ITEMS, **query)
        items += page["items"]
        if not page["next"]:
            return items
        query["after"] = page["next"]


def print_state(state: dict[str, Any], as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(state))
        return
    config, funnel, warnings = state.pop("config"), state.pop("funnel", None), state.pop("warnings", [])
    if exchange := config.get("openrtb"):
        config["max_bid"] = _with_cpm(config["max_bid"], exchange["currency"])
        config["openrtb.default_value"] = _with_cpm(exchange["default_value"], exchange["currency"])
    figures = {name: entry for name, entry in state.items() if name not in ("no_bids", "losses")}
    if settings := config.pop("conversions", None):
        config |= {f"conversions.{name}": entry for name, entry in settings.items()}
        figures |= {f"outlook.{name}": entry for name, entry in figures.pop("outlook").items()}
    else:
        figures = {name: entry for name, entry in figures.items() if name not in _OF_CONVERSIONS}
    entries = {"id": state["id"]} | config | figures
    rows = [(name, _text(entry)) for name, entry in entries.items() if entry is not None]
    click.echo(terminal.table(rows, left=2))
    if funnel and funnel["requests"]:
        click.echo(f"\nWhy am I not winning?\n{terminal.table(_steps(funnel), left=1)}")
    for warning in warnings:
        click.echo(terminal.printable(f"autobid: warning: {warning['field']}: {warning['detail']}"), err=True)


def _with_cpm(per_impression: float | None, currency: str) -> str | None:
    if per_impression is None:
        return None
    return f"{per_impression:.15g} ({1_000 * per_impression:,.12g} {currency} CPM)"


def _steps(funnel: dict[str, Any]) -> list[tuple[str, str]]:
    rows = []
    for step, figure in funnel.items():
        if step in _CAUSES:
            rows += [(f"  {_CAUSES[step]} {why}", f"{n:,}") for why, n in Counter(figure).most_common()]
        else:
            rows.append((step, f"{figure:,}"))
    return rows


def _text(entry: object) -> str:
    if isinstance(entry, str):
        return entry
    text = f"{entry:.15g}" if isinstance(entry, float) else json.dumps(entry)
    return text if len(text) <= 70 else f"{text[:67]}..."


def _call(url: str, method: str, path: str, body: object = None, **query: Any) -> Any:
    from autobid.cli.remote import service_at

    with service_at(url) as service:
        return service.request(method, path, body, query)
