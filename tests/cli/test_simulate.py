import json

from tests.support.campaigns import HttpCampaign
from tests.support.processes import autobid, free_port


def test_simulate_agrees_with_the_books_of_the_service_it_played(service, http):
    words = "simulate", "--auctions", 3000, "--policy", "staged", "--json"
    remote, own = (json.loads(autobid(*words, *where).stdout) for where in (["--url", service.url], []))
    value, spend, wins = HttpCampaign(http, remote.pop("campaign")).figures("value", "spend", "wins")
    assert [round(remote["value"], 6), round(remote["spend"], 6), remote["wins"]] == [value, spend, wins]
    assert remote.items() <= own.items()


def test_simulate_prints_its_result_for_people():
    printed = autobid("simulate", "--auctions", 500, "--policy", "known_prices").stdout
    assert [line.split("  ")[0] for line in printed.splitlines()[3:]] == [
        *("value", "spend", "ROI", "share of the optimum")
    ]


def test_no_service_at_the_url_gets_one_line():
    done = autobid("simulate", "--url", f"http://127.0.0.1:{free_port()}")
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "is autobid running" in done.stderr


def test_a_run_that_could_only_mislead_is_refused(service):
    words = "simulate", "--auctions", 10, "--url", service.url, "--campaign", "simulated-twice"
    assert autobid(*words).returncode == 0
    assert "has bid before" in autobid(*words).stderr
    assert "tells none" in autobid("simulate", "--policy", "staged", "--feedback", "bandit").stderr
