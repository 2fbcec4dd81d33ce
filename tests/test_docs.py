"""What the docs tell a reader to type works, and what they list is all there is."""

import os
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import get_args

import pytest

from autobid.api.metrics import FAMILIES
from autobid.cli.serve import serve
from autobid.openrtb.filters.base import Skip
from autobid.schema.campaign import CampaignConfig, CampaignState
from autobid.schema.creatives import Creative, OpenRtbSettings
from docs import generate
from load_tests.figures import as_markdown
from tests.support.campaigns import HttpCampaign
from tests.support.processes import Service, environment, needs

ROOT = Path(__file__).parent.parent


README = (ROOT / "README.md").read_text()
PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]


def examples_in_order():
    """Yield the page, the language and the text of each. The README's list of pages gives the order."""
    for page in dict.fromkeys(["README.md", *re.findall(r"\]\((docs/[\w/-]+\.md)\)", README)]):
        for language, text in re.findall(r"```(sh|python)\n(.*?)```", (ROOT / page).read_text(), re.S):
            if not text.startswith("make "):
                yield Path(page).stem, language, text


def test_the_examples_run_in_order_with_the_files_of_a_fresh_clone(tmp_path):
    needs("curl")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    printed = defaultdict(str)
    with Service(tmp_path / "service") as service:
        variables = environment(
            PATH=f"{Path(sys.executable).parent}:{os.environ['PATH']}", AUTOBID_URL=service.url
        )
        for page, language, text in examples_in_order():
            script = text.replace("localhost:8000", f"localhost:{service.port}")
            command = ["sh", "-ec", script] if language == "sh" else [sys.executable, "-c", script]
            done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=variables)
            assert (done.returncode, '"code":' in done.stdout) == (0, False), (
                script,
                done.stdout,
                done.stderr,
            )
            printed[page] += done.stdout
        spend, no_bids = HttpCampaign(service.http, "boots").figures("spend", "no_bids")
        assert HttpCampaign(service.http, "bags").figures("predicted_value", "converted_value") == [0.012, 60]

    guide = printed["first-campaign"]
    assert (float(re.search(r"invoice: (\S+)", guide)[1]), no_bids["frequency_cap"] > 0) == (spend, True)
    assert re.search(
        r"label +games.example.*does not allow the domain 'spam.example'.*schedule: ", guide, re.S
    )
    assert "spend_per_1000_auctions" in guide
    for page, name in ("README.md", "README"), ("docs/guides/portfolios.md", "portfolios"):
        assert re.search(r"`(\{.*?\})`", (ROOT / page).read_text())[1] in printed[name]
    assert '"price":4.0' in printed["exchanges"] and '"spend":0.004' in printed["exchanges"]
    assert "Other targets" in (tmp_path / "report.html").read_text()


def test_the_generated_tables_are_current():
    for page, rows in generate.tables().items():
        assert as_markdown(rows) in (ROOT / "docs" / page).read_text(), "run make docs"


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("reference/api.md", [*CampaignConfig.model_fields, *CampaignState.model_fields]),
        ("reference/openrtb.md", [*OpenRtbSettings.model_fields, *Creative.model_fields, *get_args(Skip)]),
        ("operating/monitoring.md", [family.name for family in FAMILIES]),
        ("operating/running.md", [option.opts[0] for option in serve.params]),
    ],
)
def test_every_name_is_documented(page, names):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in names if not re.search(f"`{name}[`{{]", text)] == []


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor else [""]
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert anchor in anchors, (page.name, target, anchor)


def test_every_file_that_the_docs_name_exists():
    sources = [
        path.as_posix()
        for folder in ("service", "tests", "load_tests")
        for path in (ROOT / folder).rglob("*.*")
    ]
    for page in (ROOT / "docs").rglob("*.md"):
        for name in re.findall(r"`([a-z_0-9/]+\.(?:py|lua))`", page.read_text()):
            assert any(source.endswith(f"/{name}") for source in sources), (page.name, name)
