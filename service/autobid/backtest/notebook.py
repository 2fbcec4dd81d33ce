"""The backtest as one function, for Python."""

import re
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from autobid.auction_log import Layout, LogError, read_log
from autobid.auction_log.layout import NAMES, NO_COLUMN, ZeroPrice
from autobid.backtest.caveats import feature_options
from autobid.backtest.replay import Feedback
from autobid.backtest.rules import checked_rules
from autobid.backtest.run import Backtest, Replayer, checked_policies
from autobid.backtest.scratch import check_timeout
from autobid.schema.campaign import Goal, PolicyName
from autobid.schema.errors import InvalidRequest, describe

_Scale = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class _Replay(BaseModel):
    policies: list[PolicyName] | None
    feedback: Feedback
    delay: Annotated[int, Field(ge=1)]
    timeout: Annotated[int, Field(le=10**9)] | None
    seed: int


class _Reading(BaseModel):
    """The fields of a Layout that a caller may give."""

    model_config = ConfigDict(extra="forbid")

    columns: dict[str, str | int | None]
    features: list[str | int]
    value_scale: _Scale = 1.0
    price_scale: _Scale = 1.0
    zero_price: ZeroPrice | None = None
    header: bool | None = None
    delimiter: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    time_format: str | None = None
    skip_bad_rows: bool = False


def backtest(
    log: Any,
    *,
    target_roi: float,
    goal: Goal = "value",
    max_bid: float | None = None,
    budget: float | None = None,
    daily_budget: float | None = None,
    schedule: Sequence[Mapping[str, Any]] | None = None,
    frequency_cap: Mapping[str, Any] | None = None,
    timezone: str = "UTC",
    policies: Sequence[str] | None = None,
    feedback: Feedback = "full",
    delay: int = 100,
    timeout: int | None = None,
    seed: int = 1,
    columns: Mapping[str, str | int | None] | None = None,
    features: Sequence[str | int] | None = None,
    **reading: Any,
) -> Backtest:
    """Replays a log, and returns what each policy, baseline and the hindsight optimum would have won.

    `log` is a data frame, a mapping from column names to arrays, a list of mappings, a file or a path. It
    needs a value and a competing bid, and may have a floor, a segment, a time, a user, your own bid and
    whether you won.

    `columns` names those that have unusual names: `{"value": "pctr", "competing_bid": "payprice"}`.
    `features` lists the columns of labels that may move the price: `["size", "country"]`.

    The other arguments are those of `autobid backtest`. `reading` takes `value_scale`, `price_scale`,
    `zero_price`, `header`, `delimiter`, `decimal`, `encoding`, `sheet`, `time_format` and `skip_bad_rows`.
    Bad input raises ValueError.
    """
    chosen = [policies] if isinstance(policies, str) else policies
    try:
        rules = checked_rules(
            _plain(max_bid),
            target_roi=_plain(target_roi),
            budget=_plain(budget),
            daily_budget=_plain(daily_budget),
            timezone=_plain(timezone),
            goal=_plain(goal),
            schedule=schedule,
            frequency_cap=frequency_cap,
        )
        run = _Replay.model_validate(
            {
                "policies": chosen,
                "feedback": feedback,
                "delay": _plain(delay),
                "seed": _plain(seed),
                "timeout": _plain(timeout),
            }
        )
        check_timeout(run.feedback, run.delay, run.timeout)
        chosen = checked_policies(run.policies, goal)
        named = [] if features is None else [features] if isinstance(features, str) else features
        layout = _layout({"columns": {} if columns is None else columns, "features": named, **reading})
        read = read_log(log, rules.applied_to(layout))
        read = replace(read, notes=[_with_keywords(note) for note in read.notes])
        rules = rules._replace(max_bid=_plain(max_bid) or read.market.max_bid)
        replayer = Replayer(read, rules, run.feedback, run.delay, run.seed, timeout=run.timeout)
        with ThreadPoolExecutor(1) as thread:  # a notebook already runs an event loop in this one
            result = thread.submit(replayer.compare, chosen).result()
        advice = f"add {feature_options(read.likely_features)}"
        keyword = f"pass features={[*named, *read.likely_features]}"
        notes = [note.replace(advice, keyword) if note.endswith(advice) else note for note in result.notes]
        return replace(result, notes=notes)
    except ValidationError as error:
        raise ValueError(describe(error.errors())) from None
    except (InvalidRequest, LogError) as refusal:
        raise ValueError(_with_keywords(str(refusal))) from None


def _layout(given: dict[str, Any]) -> Layout:
    checked = _Reading.model_validate(given).model_dump()
    columns = {role: NO_COLUMN if name is None else name for role, name in checked.pop("columns").items()}
    if unknown := set(columns) - set(NAMES):
        raise ValueError(f"columns: {min(unknown)!r} is not one of {', '.join(NAMES)}")
    return Layout(columns, **checked)


def _plain(setting: Any) -> Any:
    return setting.item() if isinstance(setting, np.generic) else setting


def _with_keywords(message: str) -> str:
    """The reader's advice names the command's options."""
    for role in NAMES:
        message = message.replace(f"--{role.replace('_', '-')}-column", f"columns={{{role!r}: ...}}")
    message = re.sub(r"--(decimal|zero-price) ([.,]|real|unknown)", r"--\1='\2'", message)
    message = message.replace("--skip-bad-rows", "skip_bad_rows=True").replace("--feature-column", "features")
    for keyword in _Reading.model_fields:
        message = message.replace(f"--{keyword.replace('_', '-')}", keyword)
    return message
