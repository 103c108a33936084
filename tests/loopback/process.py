"""The command line in a process of its own, which a test can signal or kill."""

import multiprocessing
import os
import re
import runpy
import signal
import sys
import tempfile
from pathlib import Path

from qcg_hw.cli.main import main
from tests.conftest import require_loopback

# Forking saves seconds of imports, but not from pytest's process, where the server's threads hold
# locks. A fork server has imported everything and run nothing, so it has a single thread.
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["qcg_hw.solver", "qcg_hw.cli.main", "mthree", "pyqsp.sym_qsp_opt", "pytest"]
)
_STUCK_SECONDS = 300


class Command:
    """`qcg-hw` with these arguments, or a script, in the test's folder with nobody to ask.

    Attributes:
        out: What it wrote to stdout.
        err: What it wrote to stderr.
    """

    def __init__(self, *arguments, killed_at_write=None):
        """It gets SIGKILL just before it writes a file whose name matches `killed_at_write`."""
        self._arguments, self._killed_at_write = arguments, killed_at_write
        self.out = self.err = ""

    def run(self):
        """Run it to its end, and return its exit code; minus the signal if it was killed."""
        with tempfile.TemporaryDirectory() as streams:
            setting = self._arguments, dict(os.environ), Path(streams), self._killed_at_write
            self._process = _CONTEXT.Process(target=_child, args=setting, daemon=True)
            self._process.start()
            self._process.join(_STUCK_SECONDS)
            if self._process.is_alive():
                self._process.kill()
                raise TimeoutError(f"qcg-hw {self._arguments} is stuck")
            self.out, self.err = (Path(streams, name).read_text() for name in ("out", "err"))
        return self._process.exitcode

    def send(self, number):
        """Signal it, from a hook of the server."""
        os.kill(self._process.pid, number)


def _child(arguments, environment, streams, killed_at_write):
    def watch(event, details):
        if event == "socket.connect" and isinstance(details[1], tuple):
            require_loopback(details[1][0])
        elif event == "socket.getaddrinfo":
            require_loopback(details[0])
        elif event == "os.rename" and re.fullmatch(killed_at_write or "", Path(details[1]).name):
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)
    os.environ.clear()
    os.environ.update(environment)
    for stream, name in ((sys.stdout, "out"), (sys.stderr, "err")):
        os.dup2(os.open(streams / name, os.O_WRONLY | os.O_CREAT), stream.fileno())
    # A suite that was started in the background ignores SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv = ["qcg-hw", *arguments]
    runpy.run_path(arguments[0]) if arguments[0].endswith(".py") else main()
