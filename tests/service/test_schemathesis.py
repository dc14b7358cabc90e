import subprocess
import sys
from pathlib import Path

from tests.service.support import outcome, sample, serving, submit, upload

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_generated_requests_meet_no_5xx_and_no_reply_outside_the_schema(tmp_path, place):
    with serving(tmp_path, **place) as server:
        fit = outcome(server.client, submit(server.client, upload(server.client, sample(300))))
        # Real ids let the requests past the first lookup. Deletions get generated ones, so that these stay.
        (tmp_path / "schemathesis.toml").write_text(
            f"""
            [[operations]]
            exclude-method = "DELETE"
            [operations.parameters]
            "path.ref" = "{fit["model_id"]}"
            "path.fit_id" = "{fit["id"]}"
            "path.dataset_id" = "{fit["dataset_id"]}"
            "query.wait" = 0
            """
        )
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
        options = ["--checks", CHECKS, "--seed", "1", "--max-examples", "15", "--phases", "examples,fuzzing"]
        result = subprocess.run([*command, *options, "--no-color"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
