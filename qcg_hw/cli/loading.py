"""The wait for Qiskit, which every command that needs it begins with."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from qcg_hw.cli.display import Display


@contextmanager
def loading_libraries(display: Display) -> Iterator[None]:
    """Show that imports are under way, and keep the garbage collector from slowing them.

    They make objects that live as long as the process. Searching those for garbage, as they load
    and again at exit, takes a fifth of a short command's time.
    """
    pause = gc.isenabled() and "qiskit" not in sys.modules
    if pause:
        gc.disable()
    try:
        with display.waiting("Loading Qiskit"):
            yield
    finally:
        if pause:
            gc.freeze()
            gc.enable()
