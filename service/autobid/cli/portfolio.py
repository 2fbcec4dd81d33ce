"""autobid portfolio create|list|show|delete"""

import json

import click

from autobid.cli import options, terminal
from autobid.cli.managing import PORTFOLIOS, print_state, url, yes
from autobid.cli.warm_start import warm_start


@click.group()
def portfolio() -> None:
    """Manage portfolios, whose campaigns learn prices together. The key comes from AUTOBID_ADMIN_KEY."""


@portfolio.command()
@click.argument("portfolio_id", metavar="ID")
@url
@options.as_json
def create(portfolio_id: str, url: str, as_json: bool) -> None:
    """Create a portfolio. A campaign joins it with --portfolio."""
    print_state(PORTFOLIOS.call(url, "PUT", portfolio_id, {}), as_json)


@portfolio.command("list")
@url
@options.as_json
def list_(url: str, as_json: bool) -> None:
    """List all portfolios."""
    states = PORTFOLIOS.states(url)
    if as_json:
        click.echo(json.dumps(states))
    elif states:
        rows = [
            (state["id"], f"{state['campaigns']:,}", f"{state['auctions_learned']:,}") for state in states
        ]
        click.echo(terminal.table([("portfolio", "campaigns", "auctions learned"), *rows]))
    else:
        click.echo("No portfolios yet. Try: autobid portfolio create shop")


@portfolio.command()
@click.argument("portfolio_id", metavar="ID")
@url
@options.as_json
def show(portfolio_id: str, url: str, as_json: bool) -> None:
    """Show a portfolio. `autobid campaign list --portfolio ID` has the books of its campaigns."""
    print_state(PORTFOLIOS.call(url, "GET", portfolio_id), as_json)


@portfolio.command()
@click.argument("portfolio_id", metavar="ID")
@yes
@url
@options.as_json
def delete(portfolio_id: str, yes: bool, url: str, as_json: bool) -> None:
    """Delete a portfolio that has no campaigns, with all that it learned."""
    PORTFOLIOS.delete(url, portfolio_id, "all that it learned", yes, as_json)


portfolio.add_command(warm_start(PORTFOLIOS))
