"""Runs the app on uvicorn, in one process or several."""

import gc
import ipaddress
import logging
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
from functools import partial

import uvicorn
from starlette.types import ASGIApp
from uvicorn.supervisors import Multiprocess

from autobid import __version__
from autobid.cli.tuning import tune_process
from autobid.logs import configure_logs
from autobid.schema.errors import UsageError
from autobid.settings import Settings

log = logging.getLogger(__name__)

DRAIN_S = 10


def bind(host: str, port: int, beyond_loopback: bool) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        if not beyond_loopback and not ipaddress.ip_address(address[0]).is_loopback:
            raise UsageError(
                f"--host {host}: anyone who can reach it could spend your money; "
                "set AUTOBID_API_KEY and AUTOBID_ADMIN_KEY, or pass --allow-no-keys"
            )
        listener = socket.create_server(address, family=family, backlog=4096)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise UsageError(f"cannot listen on {host} port {port}: {cause}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run(
    settings: Settings,
    listener: socket.socket,
    workers: int = 1,
    keep_alive: int = 75,
    log_level: str = "info",
    access_log: bool = False,
) -> None:
    """Returns once SIGTERM or Ctrl-C has drained the requests."""
    config = uvicorn.Config(
        partial(_worker_app, settings, log_level),
        factory=True,
        workers=workers,
        lifespan="on",
        http="autobid.api.http:Connection",  # by name, as metrics must load in the worker
        ws="none",
        backlog=4096,
        timeout_keep_alive=keep_alive,
        timeout_graceful_shutdown=DRAIN_S,
        log_config=None,
        access_log=access_log,
        proxy_headers=False,
        server_header=False,
    )
    log.info("serving", extra={"url": url_of(listener), "workers": workers, "version": __version__})
    if workers == 1:
        for number in signal.SIGTERM, signal.SIGINT:
            signal.signal(number, lambda *_: sys.exit())  # uvicorn raises the signal again when it is done
        uvicorn.Server(config).run([listener])
        return
    with tempfile.TemporaryDirectory(prefix="autobid-metrics-") as os.environ["PROMETHEUS_MULTIPROC_DIR"]:
        Multiprocess(config, sockets=[listener]).run()


def _worker_app(settings: Settings, log_level: str) -> ASGIApp:
    from autobid.api.app import create_app

    tune_process()
    configure_logs(log_level)
    if parent := multiprocessing.parent_process():
        threading.Thread(target=_stop_after, args=[parent], daemon=True).start()
    app = create_app(settings)
    gc.freeze()  # a full collection would otherwise walk every imported module, in the middle of bids
    sys.setswitchinterval(0.001)  # the longest that a refit's thread can keep a bid waiting
    return app


def _stop_after(parent: multiprocessing.process.BaseProcess) -> None:
    """A worker that outlived a killed parent would keep the port from the next start."""
    parent.join()
    os.kill(os.getpid(), signal.SIGTERM)
