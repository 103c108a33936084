"""Results go to stdout; progress, notices, questions and errors go to stderr."""

import json
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer
from rich.console import Console

from qcg_hw.errors import InputError, PlanRefusedError, QcgError

BACKEND_FAILED, BAD_INPUT, SHORT_OF_TARGET, INTERRUPTED = 1, 2, 3, 130


def console(*, stderr: bool = False) -> Console:
    """Return a console that never reads a file's or a backend's name as markup."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 120
    return Console(file=stream, width=width, markup=False, highlight=False, emoji=False)


def say(line: str, style: str = "dim") -> None:
    """Write a line to stderr, unbroken so that a command in it can be copied."""
    console(stderr=True).print(line, style=style, soft_wrap=True)


def print_json(data: dict[str, Any]) -> None:
    """Write one object to stdout."""
    print(json.dumps(data, allow_nan=False))


def ask(question: str) -> bool:
    """Ask a yes-or-no question on stderr, and return True only for a yes."""
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer:
        say("\nThere is nobody to ask. In a script, pass --yes.", "yellow")
    return answer.strip().lower() in ("y", "yes")


@contextmanager
def _stopping_as_on_ctrl_c() -> Iterator[None]:
    """Let `kill` or a closed terminal unwind the run, since a session left open is billed."""
    in_main = threading.current_thread() is threading.main_thread()
    offered = [s for s in signal.Signals if s.name in ("SIGTERM", "SIGHUP") and in_main]
    # Under nohup, SIGHUP is ignored and must stay so.
    taken = [s for s in offered if signal.getsignal(s) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Turn an expected failure into its message and exit code."""
    try:
        with _stopping_as_on_ctrl_c():
            yield
    except QcgError as error:
        say(f"Error: {error}", "red")
        refused = isinstance(error, InputError | PlanRefusedError)
        raise typer.Exit(BAD_INPUT if refused else BACKEND_FAILED) from None
    except KeyboardInterrupt as interrupt:
        say(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", ())]), "yellow")
        raise typer.Exit(INTERRUPTED) from None
