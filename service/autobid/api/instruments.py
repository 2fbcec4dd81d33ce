"""The service's own metrics. With several workers, each writes to a file and any of them adds all up."""

import os
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram, disable_created_metrics, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

_SECONDS = 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5

disable_created_metrics()  # type: ignore[no-untyped-call]
_own = CollectorRegistry()
_requests = Counter("autobid_requests", "HTTP requests answered.", ["route", "status"], registry=_own)
_errors = Counter("autobid_errors", "Refusals, of requests and of batch items.", ["code"], registry=_own)
_latency = Histogram(
    "autobid_request_duration_seconds",
    "Time to answer a request.",
    ["route"],
    registry=_own,
    buckets=_SECONDS,
)
_store_latency = Histogram(
    "autobid_store_duration_seconds", "Time of a call to the store.", registry=_own, buckets=_SECONDS
)
_store_errors = Counter("autobid_store_errors", "Calls to the store that failed.", registry=_own)

for _code in "invalid_request", "unknown_campaign", "unknown_auction", "conflict", "store_unavailable":
    _errors.labels(_code)  # a series that starts at 0 shows its first rise


@cache
def _series(route: str, status: int) -> tuple[Counter, Histogram]:
    return _requests.labels(route, status), _latency.labels(route)


def count_request(route: str, status: int, seconds: float) -> None:
    """`route` is a template, never a caller's text."""
    requests, latency = _series(route, status)
    requests.inc()
    latency.observe(seconds)


def count_error(code: str) -> None:
    _errors.labels(code).inc()


def count_store_call(seconds: float, failed: bool) -> None:
    _store_latency.observe(seconds)
    if failed:
        _store_errors.inc()


def exposition() -> bytes:
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest(_own)
    shared = CollectorRegistry()
    MultiProcessCollector(shared)  # type: ignore[no-untyped-call]
    return generate_latest(shared)
