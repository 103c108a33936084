"""Shows progress on stderr: a live bar on a terminal, and plain lines elsewhere."""

import gc
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from rich.console import Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from qcg_hw.cli.console import console
from qcg_hw.progress import Line, Reporter, Status, clock

_BAR_WIDTH = 16
# Often enough to look alive, and seldom enough to leave the interpreter to the solver.
_FRAMES_PER_SECOND = 4


class Display:
    """The `progress` callback of a command.

    Messages stay on the screen. The bar is removed at the end of a `with` block.
    """

    def __init__(self) -> None:
        self._console = console(stderr=True)
        self.started = time.monotonic()
        self._status = Status()
        self._stage = self._status.activity
        self._live: Live | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.hide()

    def __call__(self, line: str) -> None:
        """Show a line of progress."""
        if not (isinstance(line, Line) and self._console.is_interactive):
            self._print(line)
            return
        self._status = line.status
        if line.kind == "message":
            self._print(line)
        elif line.kind == "stage":
            self._stage = line.status.activity
        if self._live is None:
            self._live = Live(
                console=self._console,
                get_renderable=self._frame,
                refresh_per_second=_FRAMES_PER_SECOND,
                transient=True,
                redirect_stdout=False,
            )
            self._live.start(refresh=True)

    def hide(self) -> None:
        """Take the bar away until the next line comes, as before a question."""
        if self._live is not None:
            self._live.stop()
            self._live = None

    @contextmanager
    def waiting(self, activity: str) -> Iterator[Reporter]:
        """Show `activity` during a `with` block, for work that reports no progress of its own."""
        with self, Reporter(self) as reporter:
            reporter.stage(activity)
            yield reporter

    def _print(self, line: str) -> None:
        self._console.print(str(line), style="dim", soft_wrap=True)

    def _frame(self) -> Group:
        status = self._status
        spent = status.fraction_spent
        # The bar is the budget, since nobody knows beforehand how many rounds a run will take.
        bar = ProgressBar(None if spent is None else 1, spent or 0, _BAR_WIDTH)
        row = Table.grid(padding=(0, 1))
        row.add_row(bar, clock(time.monotonic() - self.started), ", ".join(status.facts))
        return Group(Text(self._stage, no_wrap=True, overflow="ellipsis"), row)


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
