"""autobid serve"""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Literal

import click
from click.core import ParameterSource

from autobid.cli import options
from autobid.cli.options import setting
from autobid.schema.errors import UsageError
from autobid.schema.labels import host_of
from autobid.settings import Settings

_OTHER_VARIABLES = "AUTOBID_API_KEY", "AUTOBID_ADMIN_KEY", "AUTOBID_URL"
_SERVICE_LINK = re.compile(
    r".*_(SERVICE_HOST|SERVICE_PORT\w*|PORT(_\d+_(TCP|UDP)\w*)?)"
)  # Kubernetes sets these


def _hosts(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> tuple[str, ...]:
    """Take lists with commas, and addresses with a scheme or a port."""
    names = [name for one in given for name in one.split(",") if name.strip()]
    if any("*" in name for name in names):
        raise click.BadParameter("takes no wildcard; give each name, or set keys")
    return tuple(host_of(name) for name in names)


def _doubts(context: click.Context) -> Iterator[str]:
    """Name the settings that do nothing, or that look as if they were meant in another unit."""
    given = context.params
    known = {*_OTHER_VARIABLES, *(option.envvar for option in context.command.params)}
    for name in sorted(os.environ):
        if name.startswith("AUTOBID_") and name not in known and not _SERVICE_LINK.fullmatch(name):
            yield f"{name} is no setting, and is ignored; `autobid serve --help` lists them"
    for name in "data_dir", "store_program", "trim_store_at":
        if given["redis_url"] and context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            yield f"--{name.replace('_', '-')} is for the embedded store, and does nothing beside --redis-url"
    if given["store_timeout"] >= 50:
        yield f"--store-timeout is in seconds, so a bid may wait {given['store_timeout']:g} s for the store"


@click.command()
@setting("--host", default="127.0.0.1", help="The address to listen on.")
@setting("--port", type=click.IntRange(0, 65535), default=8000, help="0 takes any free port.")
@setting("--workers", type=click.IntRange(1, 256), default=1, help="Processes; one per core at most.")
@options.redis_url
@options.data_dir
@options.store_program
@setting(
    "--trim-store-at",
    type=click.IntRange(0),
    metavar="BYTE",
    help="Give up the embedded store's writes after damage at this byte, which the refusal to start names.",
)
@setting(
    "--fsync",
    type=click.Choice(["everysec", "always"]),
    default="everysec",
    help="When the embedded store flushes to disk.",
)
@setting(
    "--store-timeout", type=options.Number(0.01, 600), default=1.0, help="Seconds until a call gets 503."
)
@setting(
    "--wait-replicas",
    type=click.IntRange(0),
    default=0,
    help="Replicas that must have a write before its answer.",
)
@setting(
    "--keep-alive", type=click.IntRange(1), default=75, help="Seconds that an idle connection stays open."
)
@setting("--public-url", metavar="URL", callback=options.http_url, help="The base of OpenRTB notice URLs.")
@setting(
    "--allowed-host",
    multiple=True,
    callback=_hosts,
    metavar="NAME",
    help="A DNS name by which a service without keys is called.",
)
@setting("--allow-no-keys", is_flag=True, help="Listen beyond loopback although no keys are set.")
@setting("--log-level", type=click.Choice(["debug", "info", "warning", "error"], False), default="info")
@setting("--access-log", is_flag=True, help="Log every request.")
def serve(
    host: str,
    port: int,
    workers: int,
    redis_url: str | None,
    data_dir: Path,
    store_program: str | None,
    trim_store_at: int | None,
    fsync: Literal["everysec", "always"],
    store_timeout: float,
    wait_replicas: int,
    keep_alive: int,
    public_url: str | None,
    allowed_host: tuple[str, ...],
    allow_no_keys: bool,
    log_level: str,
    access_log: bool,
) -> None:
    """Run the service.

    AUTOBID_API_KEY opens the bidding routes and AUTOBID_ADMIN_KEY all of them. Each takes several keys,
    separated by commas.
    """
    from autobid.cli import server
    from autobid.logs import configure_logs
    from autobid.store.embedded import EmbeddedServer
    from autobid.store.redis.address import parse_address

    configure_logs(log_level)
    api_keys, admin_keys = options.keys("AUTOBID_API_KEY"), options.keys("AUTOBID_ADMIN_KEY")
    if api_keys and not admin_keys:
        raise UsageError(
            "AUTOBID_ADMIN_KEY: set it as well as AUTOBID_API_KEY, or nobody can create a campaign"
        )
    if wait_replicas and not redis_url:
        raise UsageError("--wait-replicas: needs --redis-url, as the embedded store has no replicas")
    if redis_url:
        parse_address(redis_url)
        if fsync == "always":
            raise UsageError(
                "--fsync: is for the embedded store; set 'appendfsync always' on your own server"
            )
    for doubt in _doubts(click.get_current_context()):
        logging.getLogger(__name__).warning(doubt)
    with ExitStack() as stack:
        listener = stack.enter_context(
            server.bind(host, port, beyond_loopback=bool(admin_keys) or allow_no_keys)
        )
        url = (
            redis_url
            or stack.enter_context(EmbeddedServer(data_dir, fsync, store_program, trim_store_at)).url
        )
        settings = Settings(url, api_keys, admin_keys, allowed_host, public_url, store_timeout, wait_replicas)
        server.run(settings, listener, workers, keep_alive, log_level, access_log)
