"""A backtest's result as rows of text, and its bids as CSV."""

import csv
import io
from typing import IO

import numpy as np

from autobid.backtest.log import Log
from autobid.backtest.run import Backtest
from autobid.figures import amount, percent

_ROWS_AT_ONCE = 20_000


def summary(result: Backtest) -> str:
    given = (
        f"{name} {entry:.15g}" if isinstance(entry, float) else f"{name} {entry}"
        for name, entry in result.settings.items()
        if entry is not None
    )
    return f"{result.auctions:,} auctions; {', '.join(given)}"


def score_rows(result: Backtest) -> list[list[str]]:
    rows = [["strategy", "value", "spend", "ROI", "lowest slack", "win rate", "of optimum", ""]]
    for score in result.scores.values():
        amounts = map(amount, (score.value, score.spend, score.roi, score.lowest_slack))
        missed = score.roi is not None and score.roi < result.settings["target_roi"] * (1 - 1e-9)
        rows.append(
            [
                score.name,
                *amounts,
                percent(score.win_rate),
                percent(score.share_of_optimum),
                "under target" * missed,
            ]
        )
    return rows


def write_bids(file: IO[bytes], log: Log, result: Backtest) -> None:
    market = log.market
    columns = {"line": log.lines, "value": market.value, "competing_bid": market.competing_bid}
    if market.floor is not None:
        columns["floor"] = market.floor
    if market.segment is not None:
        columns["segment"] = np.array([_as_text(name) for name in market.segment_names], object)[
            market.segment
        ]
    for score in result.scores.values():
        name = "_".join(score.name.replace("/", "over").lower().split())
        columns |= {f"{name}_bid": score.bids, f"{name}_won": score.won.view(np.uint8)}
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.writer(text)
    writer.writerow(columns)
    for start in range(0, len(market), _ROWS_AT_ONCE):
        cells = [
            [c if c == c else "" for c in column[start : start + _ROWS_AT_ONCE].tolist()]
            for column in columns.values()
        ]
        writer.writerows(zip(*cells, strict=True))
    text.detach()


def _as_text(label: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{label}" if label.startswith(("=", "+", "-", "@", "\t", "\r")) else label
