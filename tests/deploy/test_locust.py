import subprocess

from load_tests.load import locust
from tests.support.campaigns import HttpCampaign
from tests.support.processes import eventually


def test_the_users_books_equal_ours(service):
    done = subprocess.run(locust(service.url, 8, 5), capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert all(
        name in done.stdout + done.stderr
        for name in ("/bid/batch", "/feedback ", "/choose ", "/choose/batch", "books")
    )


def test_books_that_differ_fail_the_run(service, http):
    def theirs():
        return {
            item["id"]
            for item in http.get("/campaigns?after=locust").json()["items"]
            if "locust" in item["id"] and not item["config"].get("portfolio")
        }

    earlier = theirs()
    with subprocess.Popen(
        locust(service.url, 6, 4), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as run:
        HttpCampaign(http, eventually(lambda: theirs() - earlier).pop()).bid("a stranger's")
        printed = run.communicate(timeout=120)[0]
    assert (run.returncode, "differ" in printed) == (1, True)
