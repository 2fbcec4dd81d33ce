"""autobid simulate"""

import asyncio
import json
import secrets
from typing import TYPE_CHECKING, Any, get_args

import click

from autobid.campaign import PolicyName
from autobid.cli import options, terminal
from autobid.figures import amount, percent

if TYPE_CHECKING:
    from autobid.auction_log.market import Market
    from autobid.backtest.replay import Feedback
    from autobid.campaign import CampaignConfig


@click.command()
@click.option(
    "--url", callback=options.http_url, help="A running service. Without it, one is started and thrown away."
)
@click.option("--market", "name", default="lognormal", help="A synthetic market; a wrong name lists them.")
@click.option("--auctions", type=click.IntRange(1, 10**8), default=50_000)
@click.option("--policy", type=click.Choice(get_args(PolicyName)), default="adaptive")
@click.option("--target-roi", type=options.POSITIVE, default=2.0)
@click.option("--budget", type=options.Number(0))
@click.option("--campaign", help="The id of the campaign to create.  [default: a new one]")
@click.option("--rate", type=options.POSITIVE, help="Auctions per second.  [default: as fast as it goes]")
@options.feedback
@options.delay
@options.seed
@options.as_json
def simulate(
    url: str | None,
    name: str,
    auctions: int,
    policy: PolicyName,
    target_roi: float,
    budget: float | None,
    campaign: str | None,
    seed: int,
    as_json: bool,
    **manner: Any,
) -> None:
    """Play a synthetic market, and compare with the best strategy in hindsight."""
    from autobid.backtest import hindsight, synthetic
    from autobid.backtest.replay import config_for
    from autobid.backtest.score import Score

    if policy == "staged" and manner["feedback"] == "bandit":
        raise click.UsageError("--policy staged learns from competing bids, and --feedback bandit tells none")
    market = synthetic.market(name, auctions, seed, target_roi)
    config = config_for(market, policy=policy, target_roi=target_roi, budget=budget, seed=seed)
    campaign = campaign or f"simulated-{name}-{secrets.token_hex(3)}"
    bids = asyncio.run(_play(url, campaign, config, market, **manner))
    best = hindsight.Hindsight(market, config.max_bid).optimum(target_roi, budget)
    score = Score.of(policy, market, bids, target_roi, best.value)
    if as_json:
        click.echo(
            json.dumps({"campaign": campaign, "market": name, "target_roi": target_roi} | score.figures())
        )
        return
    rows = [
        ("campaign", campaign),
        ("auctions", f"{auctions:,}"),
        ("wins", f"{score.wins:,}"),
        ("value", amount(score.value)),
        ("spend", amount(score.spend)),
        ("ROI", f"{amount(score.roi)} (target {target_roi:g})"),
        ("share of the optimum", percent(score.share_of_optimum)),
    ]
    click.echo(terminal.table(rows, left=2))


async def _play(
    url: str | None,
    campaign: str,
    config: "CampaignConfig",
    market: "Market",
    feedback: "Feedback",
    delay: int,
    rate: float | None,
) -> Any:
    from autobid.backtest.replay import replay, scratch_engine
    from autobid.cli.remote import Remote

    async with Remote(url) if url else scratch_engine() as bidder:
        await bidder.create(campaign, config)
        with terminal.progress("bidding", len(market)) as advance:
            return await replay(
                bidder, campaign, market, feedback, delay, advance, rate, secrets.token_hex(4)
            )
