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


AFTER_WARM_UP = """
import gc, numba, ssanova
from ssanova.fitting import warm_up
from tests.core.reference import mixed_data

def compiled():
    loops = [one for one in gc.get_objects() if isinstance(one, numba.core.dispatcher.Dispatcher)]
    return {(one.__name__, str(signature)) for one in loops for signature in one.signatures}

warm_up()
before, data = compiled(), mixed_data(80_000)
data |= {"x": data["x"].round(1), "yes": data["y"] > data["y"].mean(), "cost": abs(data["y"])}
ssanova.fit(data, "y ~ x * z + g * t", weights="w")
ssanova.fit(data, "yes ~ x * g + z * t", family="binomial").evaluate(data, interval="confidence")
ssanova.fit(data, "cost ~ x + z", family="tweedie", offset="w")
assert before
print(*compiled() - before)
"""


def test_after_the_warm_up_no_fit_waits_for_the_compiler():
    assert subprocess.check_output([sys.executable, "-c", AFTER_WARM_UP], text=True) == "\n"
