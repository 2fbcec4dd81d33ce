"""A backtest as one HTML file, with no script and nothing to fetch."""

from collections.abc import Sequence
from dataclasses import replace
from html import escape

import numpy as np

from autobid.auction_log.market import Market
from autobid.backtest import output
from autobid.backtest.charts import Line, chart
from autobid.backtest.run import OPTIMUM, OWN, PLAIN, POLICIES, Backtest, Replayer
from autobid.backtest.score import Score
from autobid.figures import amount, percent
from autobid.policies.envelope import envelope
from autobid.schema import limits

OTHER_TARGETS = 0.5, 0.75, 1.5, 2.0  # times the one asked for
_COLOURS = dict(zip(POLICIES, ("#2563eb", "#0d9488", "#9333ea", "#dc2626"), strict=True)) | {
    PLAIN: "#d97706",
    OWN: "#65a30d",
    OPTIMUM: "#475467",
}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430;
  margin: 24px auto; max-width: 1080px; padding: 0 24px }
h1 { font-size: 24px } h1, p, li { overflow-wrap: anywhere } .wide { overflow-x: auto }
h2 { font-size: 19px; margin-top: 32px } h3 { font-size: 15px; margin: 0 }
.lead { font-size: 18px } .quiet, th, li { color: #667085; font-weight: 400 }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: 5px 10px; text-align: right; border-bottom: 1px solid #e2e6ec }
tr > :first-child { text-align: left }
.pair { display: flex; flex-wrap: wrap; gap: 24px; align-items: start }
.pair > * { flex: 1 1 400px; margin: 0; min-width: 0 }
figcaption { font-size: 13px } figcaption span { display: inline-block; margin-right: 8px }
text { fill: #667085; font-size: 12px } .rule { stroke: #e2e6ec } polyline { fill: none; stroke-width: 2 }
"""


def report(title: str, replayer: Replayer, result: Backtest) -> str:
    """Replays the first policy again, at each of the other targets."""
    market, first = replayer.log.market, next(iter(result.scores.values()))
    target, lead = replayer.rules.target_roi, _headline(result, first)
    notes = "".join(f"<li>{escape(note)}" for note in [*result.notes, *output.reading(result)])
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Backtest of {escape(title)}</title><style>{_STYLE}</style>
<h1>Backtest of {escape(title)}</h1>
<p class="lead">{escape(lead)}</p>
<p class="quiet">{escape(output.summary(result))}</p>
{_table(output.score_rows(result))}
<ul>{notes}</ul>
<h2>Over time</h2><div class="pair">{_over_time(market, result, target)}</div>
<h2>Prices</h2><div class="pair">{_prices(market, replayer.rules.max_bid)}</div>
<h2>Other targets</h2><div class="pair">{_other_targets(replayer, result, first.name)}</div>
{_segments(market, first)}
"""


def _headline(result: Backtest, first: Score) -> str:
    target, goal = result.settings["target_roi"], result.settings["goal"]

    def outcome(score: Score) -> str:
        if not score.wins:
            return "nothing"
        roi = f", an ROI of {output.roi(score, target)}" if score.spend else ""
        missed = "" if score.keeps_target else ", which misses the target"
        surplus = f"a surplus of {amount(score.surplus)}: " * (goal == "surplus")
        return f"{surplus}a value of {amount(score.value)} for {amount(score.spend)}{roi}{missed}"

    sentences = [f"At a target ROI of {target:g}, {first.name} would have won {outcome(first)}."]
    if first.wins and first.keeps_target and first.share_of_optimum is not None:
        whole = "the hindsight optimum" + "'s surplus" * (goal == "surplus")
        sentences.append(f"That is {percent(first.share_of_optimum)} of {whole}.")
    if OWN in result.scores:
        has_budget = any(result.settings[name] is not None for name in ("budget", "daily_budget"))
        sentences.append(
            f"Your own bids{', with no budget,' * has_budget} win {outcome(result.scores[OWN])}."
        )
    return " ".join([*sentences, f"Bidding value / target wins {outcome(result.scores[PLAIN])}."])


def _table(rows: Sequence[Sequence[str]]) -> str:
    tags = ["th", *["td"] * (len(rows) - 1)]
    lines = (
        "<tr>" + "".join(f"<{tag}>{escape(cell)}" for cell in row)
        for tag, row in zip(tags, rows, strict=True)
    )
    return f'<div class="wide"><table>{"".join(lines)}</table></div>'


def _over_time(market: Market, result: Backtest, target: float) -> str:
    rows = np.unique(np.linspace(0, len(market) - 1, 240).astype(int))
    x, label = rows + 1.0, "auctions"
    if market.time is not None and market.time[-1] > market.time[0]:
        x, label = (market.time[rows] - market.time[0]) / 3600, "hours from the first auction"
    values, rois, goal = {}, {}, result.settings["goal"]
    for name, score in result.scores.items():
        if name in _COLOURS:
            value, spend = (
                np.cumsum(np.where(score.won, each, 0))[rows] for each in (market.value, score.bids)
            )
            gained = value if goal == "value" else value - target * spend
            values[name] = Line(x, gained, _COLOURS[name], dashed=name == OPTIMUM)
            rois[name] = values[name]._replace(y=value / np.where(spend > 0, spend, np.nan))
    rois["target"] = Line(x, np.full(len(x), float(target)), "#000", dashed=True)
    if goal == "surplus":
        return chart("Surplus won", label, values) + chart("ROI so far", label, rois, (0, target * 4))
    near = target / 2, target * 1.5
    return chart("Value won", label, values) + chart(
        "ROI so far, where it is near the target", label, rois, near
    )


def _prices(market: Market, max_bid: float) -> str:
    bids, share = np.array(market.price_distribution(400, max_bid)).T
    bids, rate = bids[bids <= max_bid], np.cumsum(share)[bids <= max_bid]
    hull = envelope(bids, rate)
    curve = Line(np.repeat(bids, 2)[1:], np.repeat(100 * rate, 2)[:-1], "#2563eb")
    reach = {
        "envelope: the best mix of bids": Line(hull.payment, 100 * hull.win_rate, "#d97706", dashed=True),
        "each bid": Line(np.repeat(bids * rate, 2)[1:], curve.y, "#2563eb"),
    }
    by_bid = chart("Auctions won, in percent, by bid", "bid", {"the whole log": curve}, (0, 100))
    return by_bid + chart("Auctions won, in percent, by spend", "spend per auction", reach, (0, 100))


def _other_targets(replayer: Replayer, result: Backtest, policy: str) -> str:
    market, asked, goal = replayer.log.market, replayer.rules.target_roi, replayer.rules.goal
    runs = {asked: [result.scores[name] for name in (policy, PLAIN, OPTIMUM)]}
    for target in np.clip(asked * np.array(OTHER_TARGETS), *limits.TARGET_ROI).tolist():
        other = replace(replayer, rules=replayer.rules._replace(target_roi=target))
        plain = other.plain()
        made = other.bids(policy), plain, other.optimum(plain)
        runs[target] = [Score.of("", market, bids, target, 0) for bids in made]
    targets = sorted(runs)
    lines = {
        name: Line(
            np.array(targets),
            np.array([runs[t][i].toward(goal) for t in targets]),
            _COLOURS[name],
            name == OPTIMUM,
            True,
        )
        for i, name in enumerate((policy, PLAIN, OPTIMUM))
    }
    rows = [["target", f"{policy}: {goal}", "spend", "ROI", f"optimum's {goal}"]]
    for target in targets:
        ours, _, best = runs[target]
        rows.append(
            [f"{target:g}", *map(amount, (ours.toward(goal), ours.spend, ours.roi, best.toward(goal)))]
        )
    return chart(f"{goal.capitalize()} won at each target", "target ROI", lines) + _table(rows)


def _segments(market: Market, score: Score) -> str:
    if market.segment is None:
        return ""
    figures = np.ones(len(market)), score.won, market.value * score.won, np.where(score.won, score.bids, 0)
    auctions, wins, value, spend = (np.bincount(market.segment, each) for each in figures)
    rows = [["segment", "auctions", "win rate", "value", "spend"]]
    for i in np.argsort(-auctions, kind="stable")[: min(12, np.count_nonzero(auctions))]:
        counts = f"{auctions[i]:,.0f}", percent(wins[i] / auctions[i])
        rows.append([market.segment_names[i] or "(none)", *counts, amount(value[i]), amount(spend[i])])
    return f"<h2>The largest segments, under {escape(score.name)}</h2>{_table(rows)}"
