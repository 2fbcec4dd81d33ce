"""What a reader must know to judge a backtest's figures."""

import shlex
from collections.abc import Iterator, Mapping, Sequence

from autobid.auction_log import Log
from autobid.auction_log.words import count
from autobid.backtest.replay import Feedback
from autobid.backtest.rules import Rules
from autobid.backtest.score import Score
from autobid.policies import POLICIES


def feature_options(names: Sequence[str]) -> str:
    return " ".join(f"--feature-column {shlex.quote(name)}" for name in names)


def caveats(log: Log, rules: Rules, feedback: Feedback, scores: Mapping[str, Score]) -> Iterator[str]:
    if log.likely_features:
        options = feature_options(log.likely_features)
        yield f"Some unused columns look like features. To try them, add {options}"
    if rules.goal == "surplus":
        yield (
            "The goal is surplus: value - target x spend. The optimum and the tuned baselines aim at it, "
            "and shares are of the optimum's surplus."
        )
    if feedback == "silent":
        yield "Wins alone are reported, late and with no price. A lost bid keeps its hold until the timeout."
    if not all(score.keeps_target for score in scores.values()):
        yield (
            "A strategy that ends under target bought value that the optimum may not buy, "
            "so its share of the optimum is no measure of it."
        )
    if unguarded := [name for name in scores if name in POLICIES and not POLICIES[name].guarded]:
        yield f"Only adaptive guards the target; {', '.join(unguarded)} may end under it."
    if "staged" in scores and feedback != "full":
        yield f"staged learns from competing bids alone, so with feedback {feedback!r} it may win nothing."
    if "known_prices" in scores:
        yield "known_prices is given the whole log's price distribution in advance."
    if (own := log.market.own_bid) is not None:
        if over := (own > rules.max_bid).sum():
            yield (
                f"Your bids are played as they stand, with {count(over, 'bid')} over the max_bid of "
                f"{rules.max_bid:g} that binds every other strategy."
            )
        if (rules.budget, rules.daily_budget) != (None, None):
            yield "Your bids are played as they stand, without the budgets."
        if rules.schedule or rules.frequency_cap:
            yield "Your bids are played as they stand, without the schedule and the frequency cap."
    if rules.frequency_cap:
        yield "The optimum is not bound by the frequency cap, so shares of it also show what the cap costs."
    known = "features, segment" if log.market.features else "segment"
    yield (
        f"The optimum knows the whole log's prices by {known}, floor and band of value, but no single "
        "auction's price. Its bids are played against the real rows, and a baseline that wins more "
        "within the target and the caps takes its place."
    )
    yield "Rivals are taken to bid as they did, and a tie wins."
    if not {"bid", "won"} & set(log.columns):
        yield "If the log holds only auctions that you won, it is biased toward low prices."
