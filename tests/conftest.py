import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from tests.support.campaigns import HttpCampaign, World, fixed_price
from tests.support.processes import Server, Service, needs

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis draws on the constants of whatever modules are imported, which differs from run to run.
assert providers._get_local_constants
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("valkey")) as running:
        yield running


@pytest.fixture
def world(server):
    made = World(server.url)
    yield made
    made.close()


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """Two workers on the embedded store."""
    with Service(tmp_path_factory.mktemp("service"), "--workers", 2, "--store-timeout", 20) as running:
        yield running


@pytest.fixture
def http(service):
    with service.client() as client:
        yield client


@pytest.fixture
def shop(http):
    """A campaign that bids 1, over HTTP."""
    return HttpCampaign(http, **fixed_price())


@pytest.fixture
def page():
    """A Chromium tab. An error in the page's script fails the test."""
    from playwright.sync_api import sync_playwright

    path, errors = needs("chromium"), []
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=path).new_page()
        tab.on("pageerror", lambda error: errors.append(error))
        yield tab
    assert not errors
