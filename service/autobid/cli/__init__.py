"""The `autobid` command. Each subcommand imports what it needs when it runs, so --help is quick."""

import io
import sys

import click

from autobid import __version__
from autobid.cli import apply, backtest, campaign, demo, portfolio, serve, simulate, transfer
from autobid.cli.tuning import tune_process
from autobid.schema.errors import Refusal, UsageError


@click.group(
    context_settings={"show_default": True, "help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, message="autobid %(version)s")
def autobid() -> None:
    """Bids for first-price ad auctions that keep a return-on-investment target and budgets."""


for command in (
    serve.serve,
    backtest.backtest,
    campaign.campaign,
    portfolio.portfolio,
    apply.apply,
    apply.dump,
    simulate.simulate,
    demo.demo,
    transfer.export,
    transfer.import_,
):
    autobid.add_command(command)


def main() -> None:
    tune_process()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label may not fit the terminal's encoding
    try:
        sys.exit(autobid(standalone_mode=False, prog_name="autobid"))
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.ClickException as error:
        _fail(error.format_message(), 2)
    except (UsageError, Refusal) as error:
        _fail(str(error), 1)
    except click.Abort:
        _fail("stopped", 130)


def _fail(message: str, status: int) -> None:
    click.echo(f"autobid: {' '.join(message.split())}", err=True)
    sys.exit(status)
