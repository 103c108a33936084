"""The garbage collector rests while Qiskit loads, and only then."""

import subprocess
import sys

SCRIPT = """
import gc
from qcg_hw.cli.display import Display
from qcg_hw.cli.display import loading_libraries

try:
    with loading_libraries(Display()):
        print(gc.isenabled())
        raise ImportError
except ImportError:
    print(gc.isenabled(), gc.get_freeze_count() > 0)
"""


def test_the_collector_is_back_on_even_after_a_failed_import():
    command = [sys.executable, "-c", SCRIPT]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert result.stdout.split() == ["False", "True", "True"]
