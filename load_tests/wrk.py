"""Loads from wrk, on loopback."""

import json
import subprocess
import uuid
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
SECONDS = 3


class Measured(NamedTuple):
    rate: float
    tail_ms: float  # the 99th percentile
    median_ms: float

    @property
    def requests(self):
        return self.rate * SECONDS


def wrk(folder, port, path, make, script="bodies.lua", bodies=10_000, connections=64):
    """Return a function that runs the load once."""
    file = Path(folder, uuid.uuid4().hex)
    file.write_text("".join(json.dumps(make(row)) + "\n" for row in range(bodies)))
    options = "-t1", f"-c{connections}", f"-d{SECONDS}s", "-s", HERE / script

    def run():
        command = ["wrk", *options, f"http://127.0.0.1:{port}{path}", "--", file, uuid.uuid4().hex]
        printed = subprocess.check_output(command, text=True)
        rate, tail_us, median_us, errors = map(float, printed.splitlines()[-1].split())
        assert not errors, printed
        return Measured(rate, tail_us / 1000, median_us / 1000)

    return run
