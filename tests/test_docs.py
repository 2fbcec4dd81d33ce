"""What the docs tell a reader to type works, and what they list is all there is."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from autobid.api.metrics import FAMILIES
from autobid.cli.serve import serve
from autobid.openrtb.filters.base import Skip
from autobid.schema.campaign import CampaignConfig, CampaignState
from autobid.schema.creatives import Creative, OpenRtbSettings
from tests.support.campaigns import HttpCampaign
from tests.support.processes import Service, autobid, needs

ROOT = Path(__file__).parent.parent


def block(page, containing):
    blocks = re.findall(r"```\w+\n(.*?)```", (ROOT / page).read_text(), re.S)
    return next(text for text in blocks if containing in text)


def paste(script, service):
    needs("curl")
    script = script.replace("localhost:8000", f"localhost:{service.port}")
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "AUTOBID_URL": service.url}
    done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, cwd=ROOT, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_trial(tmp_path):
    script = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/trial.md").read_text(), re.S))
    with Service(tmp_path) as service:
        assert re.search(r"your bids.*It would bid.*label +news +1 ", paste(script, service), re.S)


def test_the_readmes_calls_and_the_openrtb_exchange(tmp_path):
    with Service(tmp_path) as service:
        printed = paste(block("README.md", "curl"), service)
        assert re.search(r"`(\{.*?\})`", (ROOT / "README.md").read_text())[1] in printed
        assert HttpCampaign(service.http, "shoes").figures("spend", "value") == [0.9, 1.8]
        printed = paste(block("docs/openrtb.md", "curl"), service)
        assert '"price":4.0' in printed and '"spend":0.004' in printed


def test_the_step_from_one_campaign_to_a_portfolio(tmp_path):
    page = "docs/portfolios.md"
    with Service(tmp_path) as service:
        paste(block("README.md", "curl"), service)
        printed = paste(block(page, "/choose"), service)
        assert re.search(r"`(\{.*?\})`", (ROOT / page).read_text())[1] in printed
        shoes, hats = (HttpCampaign(service.http, name) for name in ("shoes", "hats"))
        assert (shoes.figures("spend", "bids"), hats.figures("wins", "value")) == ([0.9, 1], [1, 3.6])
        assert '"campaigns":2' in paste(block(page, "/landscape"), service)
        paste(block(page, "DELETE"), service)
        assert service.http.get("/portfolios").json()["items"] == []


def test_the_target_roas(http, service):
    assert '"counted"' in paste(block("docs/conversions.md", "curl"), service)
    assert HttpCampaign(http, "bags").figures("predicted_value", "converted_value") == [0.012, 60]


def test_the_readmes_backtest(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    assert "hindsight optimum" in autobid(*block("README.md", "backtest").split()[1:]).stdout
    assert "Other targets" in (tmp_path / "report.html").read_text()
    assert "adaptive" in subprocess.check_output(
        [sys.executable, "-c", block("docs/backtest.md", "import")], text=True
    )


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("api.md", [*CampaignConfig.model_fields, *CampaignState.model_fields]),
        ("openrtb.md", [*OpenRtbSettings.model_fields, *Creative.model_fields, *get_args(Skip)]),
        (
            "operating.md",
            [*(family.name for family in FAMILIES), *(option.opts[0] for option in serve.params)],
        ),
    ],
)
def test_every_name_is_documented(page, names):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in names if not re.search(f"`{name}[`{{]", text)] == []


def test_every_link_leads_somewhere():
    for page in ROOT / "README.md", *(ROOT / "docs").glob("*.md"):
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)


def test_every_file_that_the_docs_name_exists():
    sources = [
        path.as_posix()
        for folder in ("service", "tests", "load_tests")
        for path in (ROOT / folder).rglob("*.*")
    ]
    for page in (ROOT / "docs").rglob("*.md"):
        for name in re.findall(r"`([a-z_0-9/]+\.(?:py|lua))`", page.read_text()):
            assert any(source.endswith(f"/{name}") for source in sources), (page.name, name)
