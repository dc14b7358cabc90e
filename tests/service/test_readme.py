import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.service.support import COMMAND, serving

ROOT = Path(__file__).parents[2]


def block(language, page="README.md"):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1]


@pytest.fixture
def command(pytestconfig):
    installed = pytestconfig.getoption("ssanova")
    return [installed] if installed else COMMAND


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("bash")), reason="curl or bash is not installed")
def test_the_curl_calls_go_from_upload_to_prediction(clone, command):
    with serving(clone, command=command) as server:
        check_the_curl_calls(server.url)
        assert server.client.get("/docs").is_success


def check_the_curl_calls(url):
    script = block("bash").replace("http://127.0.0.1:8000", url)
    output = subprocess.check_output(["bash", "-euc", script], text=True, env=os.environ | {"no_proxy": "*"})
    prediction, end = json.JSONDecoder().raw_decode(output)
    diagnostics = json.loads(output[end:])
    assert 80 < prediction["lower"][0] < prediction["predictions"][0] < prediction["upper"][0] < 100
    assert diagnostics["n"] == 26_114
    assert diagnostics["r_squared"] > 0.8
    assert diagnostics["rho"] > 0.95


def test_the_commands_predict_every_row(clone, command):
    for line in block("console").splitlines():
        subprocess.run([*command, *shlex.split(line.removeprefix("$ ssanova"))], check=True, capture_output=True)
    lines = (clone / "predictions.csv").read_text().splitlines()
    assert lines[0] == "prediction,se,lower,upper"
    assert len(lines) == 1 + 26_115


def test_the_library_page_runs(clone, capsys):
    exec(block("python", "docs/library.md"), {})
    assert len(capsys.readouterr().out.splitlines()) >= 3


def test_the_python_lines_predict_a_summer_afternoon(clone):
    *setup, last = block("python").splitlines()
    names = {}
    exec("\n".join(setup), names)
    assert 80 < eval(last, names)[0] < 100


@pytest.mark.slow
def test_the_cluster_page_runs(clone):
    (clone / "example.py").write_text(block("python", "docs/cluster.md"))
    assert "Dask workers" in subprocess.check_output([sys.executable, "example.py"], text=True)
