"""Results go to stdout; progress, notices, questions and errors go to stderr."""

import json
import sys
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
    """Ask on stderr; anything but a yes is a no."""
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline()
    if not answer:
        say("\nThere is nobody to ask. In a script, pass --yes.", "yellow")
    return answer.strip().lower() in ("y", "yes")


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Turn an expected failure into its message and exit code."""
    try:
        yield
    except QcgError as error:
        say(f"Error: {error}", "red")
        refused = isinstance(error, InputError | PlanRefusedError)
        raise typer.Exit(BAD_INPUT if refused else BACKEND_FAILED) from None
    except KeyboardInterrupt as interrupt:
        say(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", ())]), "yellow")
        raise typer.Exit(INTERRUPTED) from None
