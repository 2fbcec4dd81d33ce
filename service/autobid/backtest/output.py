"""A backtest's result as rows of text, and its bids as CSV."""

import csv
import io
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from autobid.arrays import IndexArray
from autobid.auction_log import Log, words
from autobid.backtest.run import Backtest
from autobid.backtest.score import Score
from autobid.figures import amount, percent
from autobid.spreadsheet import no_formula

_ROWS_AT_ONCE = 20_000


def summary(result: Backtest) -> str:
    given = (
        f"{name} {entry:.15g}" if isinstance(entry, float) else f"{name} {entry}"
        for name, entry in result.settings.items()
        if entry is not None and (name, entry) != ("goal", "value")
    )
    return f"{words.count(result.auctions, 'auction')}; {', '.join(given)}"


def reading(result: Backtest) -> list[str]:
    return words.reading(result.columns, result.features, result.unused_columns, result.span)


def roi(score: Score, target: float) -> str:
    """With the digits that show a miss."""
    if score.keeps_target or score.roi is None:
        return amount(score.roi)
    texts = amount(score.roi), *(f"{score.roi:.{digits}g}" for digits in range(5, 13))
    return next(text for text in texts if float(text.replace(",", "")) < target)


def score_rows(result: Backtest) -> list[list[str]]:
    surplus = result.settings["goal"] == "surplus"
    rows = [
        [
            "strategy",
            "value",
            "spend",
            *["surplus"] * surplus,
            "ROI",
            "lowest slack",
            "win rate",
            "of optimum",
            "",
        ]
    ]
    for score in result.scores.values():
        share = percent(score.share_of_optimum)
        rows.append(
            [
                score.name,
                amount(score.value),
                amount(score.spend),
                *[amount(score.surplus)] * surplus,
                roi(score, result.settings["target_roi"]),
                amount(score.lowest_slack),
                percent(score.win_rate),
                *((share, "") if score.keeps_target else (f"({share})", "under target")),
            ]
        )
    return rows


def write_bids(file: IO[bytes], log: Log, result: Backtest) -> None:
    market = log.market
    columns: dict[str, NDArray[Any]] = {"line": log.lines}
    if market.time is not None:
        unit, per_second = ("ms", 1000) if (market.time % 1).any() else ("s", 1)
        columns["time"] = np.round(market.time * per_second).astype(f"datetime64[{unit}]")
    columns |= {"value": market.value, "competing_bid": market.competing_bid}
    if market.floor is not None:
        columns["floor"] = market.floor
    if market.segment is not None:
        columns["segment"] = _labels(market.segment, market.segment_names)
    columns |= {f"feature_{name}": _labels(*feature) for name, feature in market.features.items()}
    for score in result.scores.values():
        name = "_".join(score.name.replace("/", "over").lower().split())
        columns |= {f"{name}_bid": score.bids, f"{name}_won": score.won.view(np.uint8)}
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.writer(text)
    writer.writerow(columns)
    for start in range(0, len(market), _ROWS_AT_ONCE):
        cells = [_cells(column[start : start + _ROWS_AT_ONCE]) for column in columns.values()]
        writer.writerows(zip(*cells, strict=True))
    text.detach()


def _cells(column: NDArray[Any]) -> list[Any]:
    if column.dtype.kind == "M":
        column = np.datetime_as_string(column, timezone="UTC")
    return [cell if cell == cell else "" for cell in column.tolist()]


def _labels(places: IndexArray, labels: Sequence[str]) -> NDArray[Any]:
    return np.array([no_formula(label) for label in labels], object)[places]
