"""autobid simulate"""

import asyncio
import json
import secrets
from typing import TYPE_CHECKING, Any, get_args

import click

from autobid.cli import options, terminal
from autobid.figures import amount, percent
from autobid.schema.campaign import Goal, PolicyName

if TYPE_CHECKING:
    from autobid.auction_log.market import Market


@click.command()
@click.option(
    "--url", callback=options.http_url, help="A running service. Without it, one is started and thrown away."
)
@click.option("--market", "name", default="lognormal", help="A synthetic market; a wrong name lists them.")
@click.option("--auctions", type=click.IntRange(1, 10**8), default=50_000)
@click.option("--policy", type=click.Choice(get_args(PolicyName)), default="adaptive")
@click.option("--target-roi", type=options.POSITIVE, default=2.0)
@options.goal
@click.option("--budget", type=options.Number(0))
@click.option("--campaign", help="The id of the campaign to create.  [default: a new one]")
@click.option("--rate", type=options.POSITIVE, help="Auctions per second.  [default: as fast as it goes]")
@options.feedback
@options.delay
@options.timeout
@options.seed
@options.as_json
def simulate(
    url: str | None,
    name: str,
    auctions: int,
    policy: PolicyName,
    target_roi: float,
    goal: Goal,
    budget: float | None,
    campaign: str | None,
    seed: int,
    as_json: bool,
    **manner: Any,
) -> None:
    """Play a synthetic market, and compare with the best strategy in hindsight."""
    from autobid.backtest import hindsight, scratch, synthetic
    from autobid.backtest.score import Score

    feedback = manner["feedback"]
    if policy == "staged" and feedback in ("bandit", "silent"):
        raise click.UsageError(
            f"--policy staged learns from competing bids, and --feedback {feedback} tells none"
        )
    if url and feedback == "silent":
        raise click.UsageError("--feedback silent needs a simulated clock; leave out --url")
    scratch.check_timeout(feedback, manner["delay"], manner["timeout"])
    market = synthetic.market(name, auctions, seed, target_roi)
    settings = {"policy": policy, "target_roi": target_roi, "goal": goal, "budget": budget, "seed": seed}
    campaign = campaign or f"simulated-{name}-{secrets.token_hex(3)}"
    with terminal.progress("bidding", len(market)) as advance:
        if url:
            del manner["timeout"]
            bids = asyncio.run(_play(url, campaign, market, settings, advance=advance, **manner))
        else:
            bids = asyncio.run(scratch.replay_on_scratch(market, settings, advance=advance, **manner))
    optimum = hindsight.Hindsight(market, market.max_bid, goal).optimum(target_roi, budget)
    best = Score.of("", market, optimum.bids, target_roi, 0).toward(goal)
    score = Score.of(policy, market, bids, target_roi, best, goal)
    if as_json:
        click.echo(
            json.dumps(
                {"campaign": campaign, "market": name, "target_roi": target_roi, "goal": goal}
                | score.figures()
            )
        )
        return
    rows = [
        ("campaign", campaign),
        ("auctions", f"{auctions:,}"),
        ("wins", f"{score.wins:,}"),
        ("value", amount(score.value)),
        ("spend", amount(score.spend)),
        *[("surplus", amount(score.surplus))] * (goal == "surplus"),
        ("ROI", f"{amount(score.roi)} (target {target_roi:g})"),
        ("share of the optimum", percent(score.share_of_optimum)),
    ]
    click.echo(terminal.table(rows, left=2))


async def _play(url: str, campaign: str, market: "Market", settings: dict[str, Any], **manner: Any) -> Any:
    from autobid.backtest.replay import config_for, replay
    from autobid.cli.remote import engine_at

    async with engine_at(url) as service:
        await service.create(campaign, config_for(market, **settings))
        return await replay(service, campaign, market, prefix=secrets.token_hex(4), **manner)
