"""autobid backtest"""

import gc
import json
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click

from autobid.cli import log_options, options, terminal
from autobid.cli.files import replacing
from autobid.schema.campaign import Goal, PolicyName
from autobid.schema.errors import UsageError

if TYPE_CHECKING:
    from autobid.backtest.replay import Feedback

_FILE = click.Path(dir_okay=False, allow_dash=True, path_type=Path)


@click.command()
@click.argument("log", type=_FILE)
@click.option("--target-roi", type=options.POSITIVE, required=True, help="Keep value >= this x spend.")
@options.goal
@click.option("--max-bid", type=options.POSITIVE, help="[default: enough for 999 of 1,000 auctions]")
@click.option("--budget", type=options.Number(0))
@click.option("--daily-budget", type=options.Number(0), help="Needs a time column.")
@options.schedule
@options.frequency_cap
@click.option("--timezone", default="UTC", help="Of the days, and of times that name none.")
@click.option(
    "--policy",
    "policies",
    type=click.Choice(get_args(PolicyName)),
    multiple=True,
    help="May be repeated.  [default: all that can aim at the goal]",
)
@options.feedback
@options.delay
@options.timeout
@options.seed
@click.option("--report", "report_path", type=_FILE, help="Write an HTML report.")
@click.option("--bids", "bids_path", type=_FILE, help="Write every auction's bids as CSV.")
@options.as_json
@log_options.describe_log
def backtest(
    log: Path,
    target_roi: float,
    goal: Goal,
    max_bid: float | None,
    budget: float | None,
    daily_budget: float | None,
    schedule: Any,
    frequency_cap: Any,
    timezone: str,
    policies: Sequence[str],
    feedback: "Feedback",
    delay: int,
    timeout: int | None,
    seed: int,
    report_path: Path | None,
    bids_path: Path | None,
    as_json: bool,
    **layout: Any,
) -> None:
    """Replay LOG, and show what autobid would have won.

    LOG has a value and a competing bid for each auction. It is CSV, TSV, JSON Lines, Parquet or an Excel
    workbook; plain, gzip, bzip2, xz or alone in a zip file; or - for standard input.
    """
    from autobid.auction_log import read_log
    from autobid.backtest import output, report, run, scratch
    from autobid.backtest.rules import checked_rules

    gc.freeze()  # collections then pass over all that was imported
    written = [path.resolve() for path in (report_path, bids_path) if path]
    if len(set(written)) < len(written) or (str(log) != "-" and log.resolve() in written):
        raise UsageError("the log, --report and --bids must be different files")
    rules = checked_rules(
        max_bid,
        target_roi=target_roi,
        budget=budget,
        daily_budget=daily_budget,
        timezone=timezone,
        goal=goal,
        schedule=schedule,
        frequency_cap=frequency_cap,
    )
    policies = run.checked_policies(policies or None, goal)
    scratch.check_timeout(feedback, delay, timeout)
    with ExitStack() as stack:  # opened first, so that a wrong path does not waste the replay
        report_file, bids_file = (
            path and stack.enter_context(replacing(path)) for path in (report_path, bids_path)
        )
        read = read_log(log, rules.applied_to(log_options.layout_from(layout)))
        rules = rules._replace(max_bid=max_bid or read.market.max_bid)
        replays = len(set(policies)) + (len(report.OTHER_TARGETS) if report_file else 0)
        with terminal.progress("replaying", replays * len(read.market)) as advance:
            replayer = run.Replayer(read, rules, feedback, delay, seed, advance, timeout)
            result = replayer.compare(policies)
            if report_file:
                title = "standard input" if str(log) == "-" else log.name
                report_file.write(report.report(title, replayer, result).encode(errors="replace"))
        if bids_file:
            output.write_bids(bids_file, read, result)
    if as_json:
        names = "auctions", "settings", "columns", "features", "unused_columns", "span", "notes"
        facts = {name: getattr(result, name) for name in names}
        text = json.dumps(facts | {"results": result.table()})
    else:
        table = terminal.table(output.score_rows(result))
        text = "\n".join([output.summary(result), *output.reading(result), "", table, "", *result.notes])
    click.echo(text, err="-" in (str(report_path), str(bids_path)))
