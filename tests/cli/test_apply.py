import json

import pytest

from autobid.cli import apply, campaign_files
from autobid.cli.differences import Planner
from autobid.client import Client
from autobid.schema.errors import UsageError
from tests.support.processes import Service, autobid

SHOES = """
x-usual: &usual {target_roi: 2, max_bid: 0.02}
portfolios:
  outdoor:
campaigns:
  007:
    <<: *usual
    portfolio: outdoor
    ends_at: 2100-01-31T00:00:00+01:00
    schedule: [{from: 08:00, to: 16:00}]
    openrtb:
      creatives: [{id: c, format: banner, w: 1, h: 1, adm: "<a>é</a>"}]
      targeting: {country: {allow: [NO]}, publisher: {block: [0123]}}
"""


@pytest.fixture(scope="module")
def own_service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("apply")) as service:
        yield service


def plan_for(client, path):
    return Planner(client, campaign_files.read([path])).plan()


def test_files_win_but_for_a_pause_and_a_dump_changes_nothing(own_service, tmp_path):
    def run(*words):
        done = autobid(*words, "--url", own_service.url)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def config():
        return own_service.http.get("/campaigns/007").json()["config"]

    (tmp_path / "shoes.yml").write_text(SHOES, "utf-16")
    assert "+ campaign 007" in run("apply", tmp_path)
    first = config()
    assert [rule["allow"] or rule["block"] for rule in first["openrtb"]["targeting"].values()] == [
        ["NO"],
        ["0123"],
    ]
    own_service.http.patch("/campaigns/007", json={"budget": 80, "paused": True})
    assert ("budget: 80 -> null" in run("apply", tmp_path, "--dry-run"), config()["budget"]) == (True, 80)
    run("apply", tmp_path)
    assert config() == first | {"paused": True}
    (tmp_path / "shoes.yml").write_text(run("dump", "--portfolio", "outdoor"))
    assert run("apply", tmp_path) == "0 changed, 1 unchanged\n"

    (tmp_path / "hats.json").write_text(
        json.dumps({"campaigns": {"hats": {"target_roi": 400, "max_bid": 5}}})
    )
    strict = autobid("apply", tmp_path, "--strict", "--url", own_service.url)
    assert (strict.returncode, "hats.json: campaign hats: target_roi" in strict.stderr) == (1, True)
    assert own_service.http.get("/campaigns/hats").status_code == 404


BOMB = "x-0: &a0 [1, 1]\n" + "".join(f"x-{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("campaigns: {a: {target_roi: 1, max_bid: 1, budgte: 5}}", "campaign a: budgte: unknown field"),
        (
            "x-a: &a {max_bid: 1}\ncampaigns: {a: {<<: *a, budget: 1, budget: 2}}",
            "line 2: budget: is given twice",
        ),
        ("campaigns: {a: {budget: !!bool x}}", "is not valid YAML"),
        ("%YAML 1.3\n---\ncampaigns: {}", "is not valid YAML"),
        ("campaigns: {a: {target_roi: 1, max_bid: 1, portfolio: p}}", "campaign a: portfolio: there is no"),
        (
            "campaigns: {live: {target_roi: 1, max_bid: 1, timezone: CET}}",
            "campaign live: timezone: cannot change",
        ),
        ("campaigns: {a: {budget: 1, budget: 2}}", "line 1: budget: is given twice"),
        ("campaigns: {a: {}}\n---\ncampaigns: {a: {}}", "campaign a: is also in"),
        ("campaign: {}", "campaign: unknown field"),
        ("campaigns: !!python/object:os.system {}", "line 1"),
        (BOMB + "campaigns: {a: {schedule: *a39}}", "campaign a: has over"),
    ],
)
def test_a_fault_names_its_file_and_place(own_service, tmp_path, text, fault):
    (path := tmp_path / "a.yaml").write_text(text)
    with Client(own_service.url) as client:
        client.create_campaign("live", target_roi=1, max_bid=1)
        assert plan_for(client, path).faults[0].startswith(f"{path}: {fault}")


def test_a_change_since_the_plan_is_not_undone_and_the_next_run_goes_on(own_service, tmp_path):
    (path := tmp_path / "a.yaml").write_text("campaigns: {busy: {target_roi: 2, max_bid: 1}}")
    with Client(own_service.url) as client:
        client.create_campaign("busy", target_roi=1, max_bid=1)
        plan = plan_for(client, path)
        client.update_campaign("busy", target_roi=3)
        with pytest.raises(UsageError, match=r"changed since.*safe to run again"):
            apply._carry_out(client, plan)
        assert client.campaign("busy").config.target_roi == 3
        apply._carry_out(client, plan_for(client, path))
        assert client.campaign("busy").config.target_roi == 2


def test_a_file_with_versions_undoes_no_later_change(own_service, tmp_path):
    def edit():
        dumped = autobid("dump", "gloves", "--versions", "--url", own_service.url).stdout
        (tmp_path / "gloves.yaml").write_text(dumped.replace("max_bid: 5", "max_bid: 4"))

    def apply_it():
        return autobid("apply", tmp_path, "--url", own_service.url)

    with Client(own_service.url) as client:
        client.create_campaign("gloves", target_roi=2, max_bid=5)
        edit()
        client.update_campaign("gloves", budget=9)
        assert "version: the campaign has changed" in apply_it().stderr
        edit()
        assert (apply_it().returncode, plan_for(client, tmp_path).faults) == (0, [])
        config = client.campaign("gloves").config
    assert (config.max_bid, config.budget) == (4, 9)


def test_an_anchor_that_merges_another_may_override_it(tmp_path):
    text = "x-a: &a {budget: 1}\nx-b: {c: {d: &b {<<: *a, budget: 2}}}\ncampaigns: {one: {<<: *b}, two: *b}"
    (tmp_path / "a.yaml").write_text(text)
    files = campaign_files.read([tmp_path])
    assert [one.settings for one in files.campaigns.values()] == [{"budget": 2}] * 2
