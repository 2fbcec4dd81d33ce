"""autobid export and autobid import"""

import asyncio
import gzip
import shutil
import tempfile
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeVar, cast

import click

from autobid.cli import options
from autobid.cli.files import replacing
from autobid.schema.errors import UsageError

if TYPE_CHECKING:
    from autobid.store.backup.transfer import IfExists
    from autobid.store.redis.connection import Store

Result = TypeVar("Result")
_TIMEOUT_S = 120


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True, path_type=Path), default="-")
@click.option(
    "--campaign",
    "only",
    multiple=True,
    metavar="ID",
    help="Only this campaign, and its portfolio; may be repeated.",
)
@options.redis_url
@options.data_dir
@options.store_program
def export(
    file: Path, only: tuple[str, ...], redis_url: str | None, data_dir: Path, store_program: str | None
) -> None:
    """Save campaigns and portfolios, with all that they learned and spent. A .gz FILE is zipped."""
    from autobid.store.backup.transfer import write_export

    if not redis_url and not (data_dir / "appendonlydir").is_dir():
        raise UsageError(f"--data-dir: there is no store in {data_dir}")
    with ExitStack() as stack:
        output = stack.enter_context(replacing(file, mode=0o600))
        if file.suffix == ".gz":
            output = cast(IO[bytes], stack.enter_context(gzip.open(output, "wb", 6)))
        counts = _on_store(
            redis_url, data_dir, store_program, lambda store: write_export(store, output, only)
        )
    click.echo(f"campaigns exported: {counts['campaign']}", err=True)
    if counts["portfolio"]:
        click.echo(f"portfolios exported: {counts['portfolio']}", err=True)


@click.command("import")
@click.argument("file", type=click.File("rb"), default="-")
@click.option(
    "--if-exists",
    type=click.Choice(["fail", "skip", "replace"]),
    default="fail",
    help="What to do about a campaign or portfolio that the store has. "
    "To replace it is to lose what it spent and learned since.",
)
@options.redis_url
@options.data_dir
@options.store_program
def import_(
    file: IO[bytes], if_exists: "IfExists", redis_url: str | None, data_dir: Path, store_program: str | None
) -> None:
    """Load campaigns and portfolios from an export."""
    from autobid.store.backup.transfer import load_export

    with tempfile.TemporaryFile() as copy:  # it is read twice, and may come through a pipe
        shutil.copyfileobj(file, copy)
        copy.seek(0)
        source = cast(
            IO[bytes], gzip.GzipFile(fileobj=copy, mode="rb") if copy.read(2) == b"\x1f\x8b" else copy
        )
        copy.seek(0)
        done, skipped = _on_store(
            redis_url, data_dir, store_program, lambda store: load_export(store, source, if_exists)
        )
    click.echo(f"campaigns imported: {done['campaign']}, skipped: {skipped['campaign']}", err=True)
    if done["portfolio"] or skipped["portfolio"]:
        click.echo(f"portfolios imported: {done['portfolio']}, skipped: {skipped['portfolio']}", err=True)


def _on_store(
    redis_url: str | None,
    data_dir: Path,
    store_program: str | None,
    job: Callable[["Store"], Awaitable[Result]],
) -> Result:
    from autobid.store.embedded import EmbeddedServer, FolderInUse
    from autobid.store.redis.connection import Store

    async def run(url: str) -> Result:
        store = Store(url, _TIMEOUT_S)
        try:
            return await job(store)
        finally:
            await store.close()

    with ExitStack() as stack:
        if not redis_url:
            server = EmbeddedServer(data_dir, program=store_program)
            with suppress(FolderInUse):  # then the running service's server answers
                stack.enter_context(server)
            redis_url = server.url
        return asyncio.run(run(redis_url))
