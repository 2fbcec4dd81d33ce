"""Process settings that the benchmarks show to matter."""

import ctypes
import gc
import os
import sys

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3


def tune_process() -> None:
    """The first setting counts only before numpy is imported; workers inherit it."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small; more threads only spin
    gc.set_threshold(20_000)  # auctions make many small objects, and no cycles
    # A refit makes and frees many arrays. glibc would return each to the kernel, then fault it in again.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for setting, size in (
            (_M_MMAP_THRESHOLD, 4 << 20),
            (_M_TRIM_THRESHOLD, 64 << 20),
            (_M_TOP_PAD, 16 << 20),
        ):
            mallopt(setting, size)
