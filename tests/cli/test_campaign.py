import json
import uuid

from tests.support.processes import autobid


def test_a_campaigns_life_from_the_command_line(service):
    name = uuid.uuid4().hex

    def campaign(*words):
        return autobid("campaign", *words, AUTOBID_URL=service.url)

    created = campaign("create", name, "--target-roi", 2, "--max-bid", ".5", "--budget", "1e3", "--json")
    assert json.loads(created.stdout)["budget_left"] == 1000
    campaign("update", name, "--daily-budget", 50)
    listed = [line.split()[:10] for line in campaign("list").stdout.splitlines()]
    assert [name, "adaptive", "-", "2", "0", "1,000.00", "50.00", "0", "0", "0"] in listed
    found = json.loads(campaign("list", "--search", name[4:20].upper(), "--json").stdout)
    assert [state["id"] for state in found] == [name]
    campaign("update", name, "--budget", "none", "--paused")
    shown = dict(line.split(None, 1) for line in campaign("show", name).stdout.splitlines())
    assert (shown["paused"], shown["max_bid"], "budget" in shown) == ("true", "0.5", False)
    refused = campaign("update", name, "--target-roi", -1)
    assert (refused.returncode, refused.stderr.startswith("autobid: target_roi:")) == (1, True)
    assert campaign("delete", name).returncode == 0
    assert name not in [state["id"] for state in json.loads(campaign("list", "--json").stdout)]
