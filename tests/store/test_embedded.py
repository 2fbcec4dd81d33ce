import json
import os
import signal
import socket
from contextlib import suppress
from pathlib import Path

import redis

from autobid.store.embedded import EmbeddedServer
from tests.support.callers import Callers
from tests.support.campaigns import HttpCampaign, fixed_price
from tests.support.processes import Service, autobid, eventually, free_port


def is_running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def test_no_kill_of_a_worker_the_store_the_parent_or_all_loses_anything(tmp_path):
    with Service(tmp_path, "--workers", 2) as service:
        with Callers([service.url]) as callers:
            for victim in service.workers()[0], service.store_pid():
                os.kill(victim, signal.SIGKILL)
                callers.make_progress(200)
            children = service.children()
            service.signal(signal.SIGKILL)
            eventually(lambda: not any(map(is_running, children)))
            service.start()
            callers.make_progress(200)
            service.kill()
            service.start()
            callers.make_progress(200)
        callers.check()


def test_sigterm_finishes_open_requests_and_stops_the_store(tmp_path):
    with (
        Service(tmp_path) as service,
        socket.create_connection(("127.0.0.1", service.port), 30) as connection,
    ):
        campaign, store = HttpCampaign(service.http, **fixed_price()), service.store_pid()
        body = json.dumps({"campaign_id": campaign.id, "value": 2}).encode()
        connection.sendall(b"POST /bid HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n")
        connection.sendall(b"Content-Length: %d\r\n\r\n" % len(body))
        assert connection.recv(1000).startswith(b"HTTP/1.1 100")
        service.signal(signal.SIGTERM)

        def stopped_listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", service.port))

        eventually(stopped_listening)
        connection.sendall(body)
        assert connection.recv(1000).startswith(b"HTTP/1.1 200")
        assert (service.process.wait(60), is_running(store)) == (0, False)
        service.start()
        assert campaign.figures("reserved") == [1]


def test_a_second_service_on_the_folder_is_refused(service):
    done = autobid("serve", "--port", free_port(), "--data-dir", service.data_dir)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "in use by another autobid" in done.stderr
    assert service.is_ready()


def test_a_long_odd_path_works_and_fsync_can_be_on_every_write(tmp_path):
    with EmbeddedServer(tmp_path / ("données 100% " * 10).strip(), "always") as server:
        settings = redis.from_url(server.url, protocol=2).config_get("appendonly", "appendfsync", "port")
    assert settings == {"appendonly": "yes", "appendfsync": "always", "port": "0"}
