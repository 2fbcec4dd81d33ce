import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

from autobid.schema.campaign import CampaignConfig
from autobid.schema.changes import CampaignChange
from tests.support.campaigns import HttpCampaign, fixed_price
from tests.support.exchange import Exchange

RULES = {"domain": {"block": ["spam.example"]}, "country": {"allow": ["DEU"]}}


def merge(http, campaign, patch):
    headers = {"Content-Type": "application/merge-patch+json; charset=utf-8"}
    return http.patch(campaign.path, content=json.dumps(patch), headers=headers)


def test_a_change_has_every_field_of_a_campaign():
    assert list(CampaignChange.model_fields) == list(CampaignConfig.model_fields)


def test_the_config_of_a_get_can_be_sent_back_but_a_fixed_field_cannot_change(http):
    settings = fixed_price(timezone="Asia/Tokyo", seed=3, ends_at="2040-01-01T09:00:00+09:00")
    campaign = HttpCampaign(http, **settings)
    config = campaign.figures("config")[0] | {"budget": 7}
    assert http.patch(campaign.path, json=config).json()["config"] == config
    for name, other in {"timezone": "UTC", "seed": None, "policy": "staged", "max_bid": 3}.items():
        reply = http.patch(campaign.path, json=config | {name: other, "budget": 8})
        assert (reply.status_code, reply.json()["detail"].partition(":")[0]) == (422, name)
    assert campaign.figures("config") == [config]


def test_a_merge_patch_merges_objects_replaces_lists_and_removes_by_null(http):
    campaign = Exchange(http, {"targeting": RULES, "seat": "s"}, budget=5, retention_s=10).campaign
    before = campaign.figures("config")[0]
    rules = {"country": None, "domain": {"allow": ["a.example"]}, "app": {"block": ["b"]}, "system": None}
    reply = merge(http, campaign, {"retention_s": None, "openrtb": {"targeting": rules, "seat": None}})
    targeting = {
        "domain": {"allow": ["a.example"], "block": ["spam.example"]},
        "app": {"allow": None, "block": ["b"]},
    }
    openrtb = before["openrtb"] | {"targeting": targeting, "seat": None}
    assert reply.json()["config"] == before | {"retention_s": 900, "openrtb": openrtb}


@pytest.mark.parametrize(
    ("patch", "field"),
    [
        ({"budgt": None}, "budgt"),
        ({"openrtb": {"targetting": None}}, "openrtb.targetting"),
        ({"target_roi": None}, "target_roi"),
        ({"timezone": None}, "timezone"),
        ({"openrtb": None}, "openrtb"),
        ({"openrtb": {"currency": "EUR"}}, "openrtb.currency"),
        ({"openrtb": {"targeting": {"domain": {"block": "spam"}}}}, "openrtb.targeting.domain.block"),
        ([], "body"),
    ],
)
def test_a_wrong_merge_patch_is_named_and_changes_nothing(http, patch, field):
    campaign = Exchange(http, {"targeting": RULES}, timezone="Asia/Tokyo").campaign
    before, reply = campaign.figures("config"), merge(http, campaign, patch)
    assert (reply.status_code, reply.json()["detail"].partition(":")[0]) == (422, field)
    assert campaign.figures("config") == before


def test_a_name_that_is_given_twice_is_refused(http, shop):
    reply = http.patch(shop.path, content='{"budget": 5, "budget": null}')
    assert (reply.status_code, reply.json()["detail"]) == (422, "budget: is given twice in one object")


def test_a_generated_client_changes_one_field_and_leaves_the_others(http, service, tmp_path, monkeypatch):
    (tmp_path / "openapi.json").write_bytes(http.get("/openapi.json").content)
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    program = Path(sys.executable).with_name("openapi-python-client")
    options = "--path openapi.json --config config.json --meta none --output-path generated"
    subprocess.run([program, "generate", *options.split()], cwd=tmp_path, check=True, capture_output=True)
    monkeypatch.syspath_prepend(tmp_path)
    models, create, update = (
        importlib.import_module(f"generated.{name}")
        for name in ("models", "api.campaigns.create_campaign", "api.campaigns.update_campaign")
    )
    client = importlib.import_module("generated").Client(service.url, httpx_args={"trust_env": False})
    settings = {"goal": "surplus", "paused": True, "daily_budget": 9, "timezone": "Asia/Tokyo", "seed": 1}
    body = models.CampaignConfig.from_dict({"target_roi": 2, "max_bid": 5, "retention_s": 77} | settings)
    before = create.sync("generated", client=client, body=body).config.to_dict()
    after = update.sync("generated", client=client, body=models.CampaignChange(budget=50)).config.to_dict()
    assert settings.items() <= before.items() and after == before | {"budget": 50}


def test_a_merge_patch_finds_a_name_in_any_of_its_spellings(http):
    stored = {
        "targeting": {"Domain": {"block": ["a.example"]}},
        "value_factors": {"country": {"DE": 2, "FR": 3}},
    }
    campaign = Exchange(http, stored).campaign
    patch = {"targeting": {"domain": None}, "value_factors": {"country": {"DEU": None, "France": 4}}}
    settings = merge(http, campaign, {"openrtb": patch}).json()["config"]["openrtb"]
    assert (settings["targeting"], settings["value_factors"]) == ({}, {"country": {"FR": 4}})


def test_merge_patches_cannot_grow_settings_past_what_can_be_sent_back(http):
    def block(name, count):
        rule = {"block": list(range(count))}
        return merge(http, campaign, {"openrtb": {"targeting": {f"ext.{name}": rule}}}).status_code

    campaign = Exchange(http).campaign
    assert [block(name, 10_000) for name in "abcd"] + [block("d", 9_000)] == [200, 200, 200, 422, 200]
    assert http.patch(campaign.path, json=campaign.figures("config")[0]).status_code == 200
