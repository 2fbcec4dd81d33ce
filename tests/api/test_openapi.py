import os
import subprocess
import sys
from pathlib import Path

from tests.support.processes import Service


def test_the_documented_examples_work_as_they_stand(http):
    played = []
    for path, methods in http.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            if body := operation.get("requestBody"):
                (example,) = body["content"]["application/json"]["schema"]["examples"]
                names = {
                    p["name"]: next(iter(p["examples"]))
                    for p in operation.get("parameters", [])
                    if p["required"]
                }
                reply = http.request(method, path.format(**names), json=example)
                assert reply.is_success and "code" not in reply.text, (path, reply.text)
                played.append(path)
    assert {"/bid", "/feedback", "/bid/batch", "/feedback/batch", "/campaigns/{campaign_id}"} <= set(played)


def test_schemathesis_finds_no_500_and_no_reply_outside_the_schema(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    examples = os.environ.get("AUTOBID_TEST_EXAMPLES", "12")
    with Service(tmp_path, "--store-timeout", 20) as service:
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"]
        command += ["--checks", checks, "--seed", "1", "--max-examples", examples]
        command += ["--phases", "examples,coverage,fuzzing"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=500)
        assert done.returncode == 0, done.stdout[-6000:]
        assert "Traceback" not in service.log()
