import json
import uuid

from tests.support.campaigns import HttpCampaign
from tests.support.processes import autobid


def test_a_portfolios_life_from_the_command_line(service, http, shop, tmp_path):
    name, log = uuid.uuid4().hex, tmp_path / "auctions.csv"
    log.write_text("value,competing_bid\n" + "".join(f"{3 + n % 5},{1 + n % 3}\n" for n in range(300)))

    def run(*words):
        return autobid(*words, AUTOBID_URL=service.url)

    assert json.loads(run("portfolio", "create", name, "--json").stdout)["campaigns"] == 0
    assert run("portfolio", "warm-start", name, log).stdout.startswith(f"{name} learned from 300 of 300")
    run("campaign", "create", f"{name}-hats", "--target-roi", 2, "--max-bid", 5, "--portfolio", name)
    listed = [line.split() for line in run("campaign", "list", "--portfolio", name).stdout.splitlines()]
    assert [(row[0], row[-1]) for row in listed] == [("campaign", "portfolio"), (f"{name}-hats", name)]
    assert [name, "1", "300"] in [line.split() for line in run("portfolio", "list").stdout.splitlines()]
    assert run("portfolio", "delete", name).returncode == 1
    run("campaign", "update", f"{name}-hats", "--no-portfolio")
    shown = dict(line.split() for line in run("portfolio", "show", name).stdout.splitlines())
    assert shown == {"id": name, "campaigns": "0", "auctions_learned": "300"}
    assert run("portfolio", "delete", name).stdout == f"deleted {name}\n"
    assert http.get(f"/portfolios/{name}").status_code == 404


def test_none_is_a_portfolios_name_like_any_other(service, http):
    campaign = HttpCampaign(http, target_roi=1, max_bid=1)
    http.put("/portfolios/none", json={})
    update = "campaign", "update", campaign.id, "--url", service.url, "--portfolio", "none"
    assert "either --portfolio or --no-portfolio" in autobid(*update, "--no-portfolio").stderr
    assert json.loads(autobid(*update, "--json").stdout)["config"]["portfolio"] == "none"
