"""Runs the locust users, headless, against a service of their own."""

import subprocess
import sys
import tempfile
from pathlib import Path

import click

from tests.support.processes import Service


def locust(url, users, seconds, *options):
    command = [sys.executable, "-m", "locust", "--locustfile", Path(__file__).with_name("locustfile.py")]
    command += ["--headless", "--only-summary", "--host", url, "--users", users, "--spawn-rate", 100]
    return list(map(str, [*command, "--run-time", seconds, "--stop-timeout", 30, *options]))


@click.command(help=__doc__)
@click.option("--users", type=click.IntRange(6, 1_000), default=32)
@click.option("--seconds", type=click.IntRange(1, 540), default=20)
def main(users, seconds):
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, "--workers", 2, "--store-timeout", 5) as service,
    ):
        sys.exit(subprocess.run(locust(service.url, users, seconds), timeout=seconds + 60).returncode)


if __name__ == "__main__":
    main()
