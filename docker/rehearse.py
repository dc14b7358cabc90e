"""Runs the Dockerfile's own steps and command without a Docker engine, in a folder that stands for the image.

Run it as root, with a Python that any user can execute. The command runs as the image's user, who can write to
nothing in the image but its volume. It listens on loopback only.
"""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parents[1]
KEY = "rehearsal"


@dataclass
class Image:
    root: Path
    environment: dict[str, str]
    folder: Path = Path()
    declared: dict[str, str] = field(default_factory=dict)

    def moved(self, text: str) -> str:
        return re.sub(r"(?<![\w/])/(?=opt/|src\b|data\b)", f"{self.root}/", text)

    def follow(self, instruction: str, argument: str) -> None:
        argument = self.moved(argument)
        if instruction == "WORKDIR":
            self.folder = Path(argument)
            self.folder.mkdir(exist_ok=True)
        elif instruction == "COPY" and argument.startswith("--from"):
            # Both stages share the folder, so what the last one does not copy must go.
            shutil.rmtree(self.root / "src")
            self.folder = self.root
        elif instruction == "COPY":
            *sources, target = argument.split()
            for source in (PROJECT / name for name in sources):
                if source.is_dir():
                    shutil.copytree(source, self.folder / target, ignore=shutil.ignore_patterns("__pycache__"))
                else:
                    shutil.copy(source, self.folder / target)
        elif instruction == "RUN":
            quiet = {"stdout": subprocess.DEVNULL, "check": True}
            subprocess.run(argument, shell=True, cwd=self.folder, env=os.environ | self.environment, **quiet)
        elif instruction == "ENV":
            pairs = (pair.split("=", 1) for pair in argument.split())
            self.environment |= {name: value.replace("$PATH", self.environment["PATH"]) for name, value in pairs}
        else:
            self.declared[instruction] = argument

    def start(self, command: list[str], port: int, **variables: str) -> "subprocess.Popen[bytes]":
        user, group = map(int, self.declared["USER"].split(":"))
        assert user != 0, "The image must not run as root."
        command = [part.replace("8000", str(port)).replace("0.0.0.0", "127.0.0.1") for part in command]
        environment = self.environment | variables
        return subprocess.Popen(command, cwd=self.folder, env=environment, user=user, group=group, extra_groups=[])


def build(root: Path) -> Image:
    (root / "bin").mkdir()
    (root / "bin" / "python").symlink_to(Path(sys.executable).resolve())
    image = Image(root, {"PATH": f"{root}/bin:/usr/bin:/bin"})
    for line in (PROJECT / "docker" / "Dockerfile").read_text().splitlines():
        if line and not line.startswith("#"):
            print(line[:100], flush=True)
            image.follow(*line.split(" ", 1))
    return image


def call(port: int, path: str, body: bytes) -> Any:
    headers = {"Authorization": f"Bearer {KEY}", "Content-Type": "application/json"}
    request = urllib.request.Request(f"http://127.0.0.1:{port}/v1/{path}", body, headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=300) as reply:
        return json.load(reply)


def run(image: Image) -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = json.loads(image.declared["ENTRYPOINT"]) + json.loads(image.declared["CMD"])
    check = json.loads(image.declared["HEALTHCHECK"].partition(" CMD ")[2])
    with image.start(command, port, SSANOVA_API_KEY=KEY) as service:
        try:
            for _ in range(60):
                time.sleep(1)
                with socket.socket() as attempt:
                    if attempt.connect_ex(("127.0.0.1", port)) == 0:
                        break
            assert image.start(check, port).wait() == 0, "The health check failed."
            dataset = call(port, "datasets", (PROJECT / "examples" / "weather.csv").read_bytes())
            request = {"dataset_id": dataset["id"], "formula": "temp ~ day"}
            fit = call(port, "fits?wait=280", json.dumps(request).encode())
            reply = call(port, f"models/{fit['model_id']}/predict", b'{"rows": [{"day": 200}]}')
            assert 70 < reply["predictions"][0] < 95, reply
        finally:
            service.terminate()
    assert (Path(image.declared["VOLUME"]) / "ssanova.db").exists(), "The database is not on the volume."
    print("The image's steps, command and health check work.")


if __name__ == "__main__":
    os.umask(0o022)
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        run(build(Path(name)))
