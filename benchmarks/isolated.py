"""A fit in a process of its own, for its peak memory. Linux only."""

import json
import re
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ssanova import Limits, fitting
from ssanova.bases import memory
from ssanova.options import FitOptions
from ssanova.tables import open_table


@dataclass(frozen=True)
class Alone:
    """The peak includes writing the model's file, as a worker does."""

    seconds: float
    passes: int
    peak_bytes: int
    estimated_bytes: int


def fit_alone(path: Path, options: dict[str, Any]) -> Alone:
    command = [sys.executable, "-m", "benchmarks.isolated", str(path), json.dumps(options)]
    return Alone(**json.loads(subprocess.check_output(command)))


def _fit(path: str, options: str) -> Alone:
    estimates, estimate = [], memory.needed_bytes

    def recorded(*arguments: Any) -> int:
        estimates.append(estimate(*arguments))
        return estimates[-1]

    memory.needed_bytes = recorded
    limits = Limits(memory_bytes=16 * 2**30)
    model = fitting.fit_table(open_table(path), FitOptions.model_validate_json(options), threads=2, limits=limits)
    model.to_bytes()
    # Not ru_maxrss, which a child inherits from its parent.
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024
    return Alone(model.diagnostics.seconds["total"], model.diagnostics.passes or 0, peak, max(estimates))


if __name__ == "__main__":
    print(json.dumps(asdict(_fit(*sys.argv[1:]))))
