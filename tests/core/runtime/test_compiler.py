import subprocess
import sys

MODULE = """
from typing import NamedTuple
from ssanova.runtime.compiler import compiled

class {name}(NamedTuple):
    value: float

@compiled
def double(pair):
    return 2 * pair.value

def run():
    return double({name}(2.0))
"""


def test_the_cache_of_an_earlier_version_does_no_harm(tmp_path):
    for name in ("Before", "Afterwards"):
        (tmp_path / "loops.py").write_text(MODULE.format(name=name))
        command = [sys.executable, "-c", "import loops; print(loops.run())"]
        assert subprocess.check_output(command, cwd=tmp_path, text=True) == "4.0\n"
