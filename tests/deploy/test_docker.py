"""There is no Docker engine in CI, so these check the files and run their commands outside a container."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

from tests.support.processes import Service, environment, needs

ROOT = Path(__file__).parents[2]


def test_hadolint_has_no_complaint():
    done = subprocess.run(
        [Path(sys.executable).with_name("hadolint"), ROOT / "Dockerfile"], capture_output=True
    )
    assert (done.returncode, done.stdout) == (0, b"")


def test_the_compose_file_is_valid_pinned_and_on_loopback():
    command = [needs("docker-compose"), "--profile", "demo", "--profile", "locust", "config", "--quiet"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for service in yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"].values():
        assert "build" in service or re.search(r":v?\d+\.\d+\.\d+", service["image"])
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        assert all(
            (ROOT / mount.split(":")[0]).exists() for mount in service.get("volumes", []) if mount[0] == "."
        )


def test_the_dockerfiles_commands_install_and_start_the_service(tmp_path):
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", "").replace("/opt/", f"{tmp_path}/opt/")
    build, final = (
        [line.split(None, 1) for line in stage.splitlines()[1:] if line] for stage in text.split("FROM ")[1:]
    )
    source, variables = tmp_path / "src", {}
    source.mkdir()
    for instruction, rest in build:
        if instruction == "ENV":
            variables |= dict(pair.split("=") for pair in rest.split())
        elif instruction == "COPY":
            for name in rest.split()[:-1]:
                (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
        elif instruction == "RUN":
            command = rest.replace("python ", f"{sys.executable} ")
            subprocess.run(command, shell=True, cwd=source, env=environment(**variables), check=True)
    shutil.rmtree(source)
    final, programs = dict(final), tmp_path / "opt/autobid/bin"
    assert (json.loads(final["CMD"]), final["USER"]) == (["serve"], "10001")
    check = json.loads(final["HEALTHCHECK"].partition("CMD")[2])
    with Service(tmp_path / "run", program=[programs / json.loads(final["ENTRYPOINT"])[0]]) as service:
        port = environment(AUTOBID_PORT=str(service.port))
        assert subprocess.run([programs / check[0], *check[1:]], env=port).returncode == 0
        assert "<title>autobid</title>" in service.http.get("/").text
