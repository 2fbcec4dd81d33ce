"""Options that several commands share."""

import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import click

from autobid.schema.errors import UsageError

Command = TypeVar("Command", bound=Callable[..., Any])


class _Setting(click.Option):
    def resolve_envvar_value(self, ctx: click.Context) -> str | None:
        """Kubernetes sets AUTOBID_PORT to tcp://HOST:PORT beside a Service that is named autobid."""
        given = super().resolve_envvar_value(ctx)
        return None if self.envvar == "AUTOBID_PORT" and given and "://" in given else given


def setting(flag: str, **details: Any) -> Callable[[Command], Command]:
    """An option that is also an AUTOBID_* environment variable."""
    variable = "AUTOBID_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, cls=_Setting, envvar=variable, show_envvar=True, **details)


class Number(click.FloatRange):
    """Click's own range lets NaN through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return number if math.isfinite(number) else self.fail(f"{value} is not a finite number.", param, ctx)


POSITIVE = Number(0, min_open=True)
CLEAR = "none"


class Json(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """The service does the checking."""

    def __init__(self, name: str) -> None:
        self.name = name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == CLEAR:
            return value
        try:
            parsed = json.loads(f"0{value}" if value.startswith(".") else value)
            json.dumps(parsed, allow_nan=False)
        except ValueError:
            self.fail(f"{value!r} is not a valid {self.name}.", param, ctx)
        return parsed


def http_url(_context: click.Context, _option: click.Parameter, url: str | None) -> str | None:
    if url is None:
        return None
    try:
        parts = urlsplit(url)
        if (
            parts.scheme in ("http", "https")
            and parts.hostname
            and parts.port != 0
            and not set(url) & set("?# ")
        ):
            return url.rstrip("/")
    except ValueError:
        pass
    raise click.BadParameter("expected a URL such as http://127.0.0.1:8000")


def keys(variable: str) -> tuple[str, ...]:
    """Keys come from the environment alone, as any user of the machine can read a command line."""
    found = tuple(key.strip() for key in os.environ.get(variable, "").split(",") if key.strip())
    if not all(key.isascii() and key.isprintable() for key in found):
        raise UsageError(f"{variable}: a key must be printable ASCII")
    return found


redis_url = setting(
    "--redis-url",
    metavar="URL",
    help="Redis 7+ or Valkey, a Cluster or Sentinels, in place of the embedded store.",
)
data_dir = setting(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    default="autobid-data",
    help="Where the embedded store keeps its files.",
)
store_program = setting(
    "--store-program",
    metavar="PROGRAM",
    help="The embedded store's server, in place of the valkey-server or redis-server on PATH.",
)
feedback = click.option(
    "--feedback",
    type=click.Choice(["full", "bandit", "wins", "silent"]),
    default="full",
    help="The competing bid is told always, never, or on wins only. Silent: no losses, and no prices.",
)
delay = click.option(
    "--delay",
    type=click.IntRange(1),
    default=100,
    help="Auctions that are bid before their feedback is sent.",
)
timeout = click.option(
    "--timeout",
    type=click.IntRange(1, 10**9),
    help="With silent feedback, the auctions for which a lost bid keeps its hold.  "
    "[default: a thirtieth of them, and at least twice the delay]",
)
goal = click.option(
    "--goal",
    type=click.Choice(["value", "surplus"]),
    default="value",
    help="The most value at the target, or the most value - target x spend.",
)
seed = click.option(
    "--seed", type=click.IntRange(0, 2**63), default=1, help="The same seed gives the same bids."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
schedule = click.option(
    "--schedule",
    type=Json("JSON"),
    help='Such as [{"days": ["mon", "tue"], "from": "08:00", "to": "16:00"}].',
)
frequency_cap = click.option(
    "--frequency-cap", type=Json("JSON"), help='Such as {"wins": 3, "window_s": 86400}.'
)
