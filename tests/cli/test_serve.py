import pytest

import autobid as package
from tests.support.processes import AUTOBID, VALKEY, Process, Service, autobid, eventually, free_port


def test_version():
    assert autobid("--version").stdout == f"autobid {package.__version__}\n"


@pytest.mark.parametrize(
    ("words", "variables", "named"),
    [
        (["--redis-url", "localhost:6379"], {}, "must start with"),
        (["--redis-url", "redis://:secret@localhost:port"], {}, "--redis-url"),
        (["--redis-url", "redis://:secret@localhost?tiemout=1"], {}, "tiemout"),
        (["--store-timeout", "nan"], {}, "--store-timeout"),
        (["--public-url", "example.com"], {}, "--public-url"),
        (["--store-program", "no-such-server"], {}, "--store-program: no-such-server"),
        ([], {"AUTOBID_STORE_PROGRAM": "true"}, "does not answer --version"),
        ([], {"AUTOBID_WORKERS": "many"}, "AUTOBID_WORKERS"),
        ([], {"AUTOBID_API_KEY": "secret"}, "AUTOBID_ADMIN_KEY"),
    ],
)
def test_a_bad_setting_gets_one_line_and_no_secret(tmp_path, words, variables, named):
    done = autobid("serve", "--port", free_port(), "--data-dir", tmp_path, *words, **variables)
    (line,) = done.stderr.splitlines()
    assert (done.returncode != 0, named in line, "secret" in line) == (True, True, False)


def test_a_port_in_use_gets_one_line(service, tmp_path):
    done = autobid("serve", "--port", service.port, "--data-dir", tmp_path)
    assert done.stderr == f"autobid: cannot listen on 127.0.0.1 port {service.port}: Address already in use\n"


def test_logs_are_json_with_no_line_for_a_bid(service, shop):
    before = service.events()
    shop.bid("a")
    assert service.events() == before
    store, serving = before[:2]
    assert (store["event"], store["program"]) == ("the embedded store runs", VALKEY)
    assert (serving["event"], serving["url"]) == ("serving", service.url)


def test_idle_connections_outlast_a_proxys_minute():
    help_text = " ".join(autobid("serve", "--help").stdout.split())
    assert "AUTOBID_KEEP_ALIVE; default: 75" in help_text


def test_keep_alive_can_be_shortened(tmp_path, server):
    with Service(tmp_path, "--redis-url", server.url, "--keep-alive", 1) as service:
        connection = service.http.get("/healthz").extensions["network_stream"]
        assert connection.read(1, timeout=4) == b""  # uvicorn's own default is 5 s


def test_the_demo_makes_traffic(tmp_path, service):
    port = free_port()
    with Process(tmp_path, [*AUTOBID, "demo", "--port", port]) as demo, service.client() as client:
        client.base_url = f"http://127.0.0.1:{port}"

        def winners(query):
            return sum(item["wins"] > 0 for item in client.get(f"/campaigns?{query}").json()["items"])

        assert eventually(lambda: winners("") >= 7)
        assert eventually(lambda: winners("portfolio=demo-outdoor") == 3)
        assert demo.stop() == 0
        assert "Traceback" not in demo.log()
