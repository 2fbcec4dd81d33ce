"""Time and memory of `autobid backtest` with one policy. Rewrites the table in docs/measurements.md."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

from load_tests.figures import publish
from tests.support.processes import AUTOBID

SAMPLE = Path(__file__).parent.parent / "examples/auctions.csv"


def measure(folder, rows):
    """The log is the sample's rows over and over, without their times."""
    header, *lines = (line.partition(",")[2] for line in SAMPLE.read_text().splitlines(True))
    log = Path(folder, "log.csv")
    with log.open("w") as file:
        file.write(header)
        file.writelines(lines[row % len(lines)] for row in range(rows))
    started = time.monotonic()
    command = [*AUTOBID, "backtest", log, "--target-roi", "2", "--policy", "adaptive"]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return [f"{rows:,}", f"{time.monotonic() - started:.1f} s", f"{usage.ru_maxrss / 1024:.0f} MB"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        table = [measure(scratch, rows) for rows in (100_000, 1_000_000)]
    publish("bench-backtest", [["rows", "time", "peak memory"], *table])
