"""Describes the array that is wanted from a file, so that a reader can settle ambiguities.

`FILE:PART` names a part of a file: a variable, an array, a sheet, a range of cells or a column.
"""

import os
import re
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from qcg_hw.errors import InputError
from qcg_hw.io.cells import quote

_NAMES_SHOWN, _COMMANDS_SHOWN = 10, 3
_FLAGS = {"b": "--rhs ", "x0": "--x0 ", "overlap": "--overlap "}
# What a sheet may be called besides the bare name, as in "Matrix A" or "RHS".
_DESCRIPTIONS = {
    "A": re.compile(r"matrix[ _-]?a?|a[ _-]?\(?matrix\)?", re.IGNORECASE),
    "b": re.compile(r"(vector|rhs)[ _-]?b|b[ _-]?\(?(vector|rhs)\)?|rhs|right.hand.side", re.I),
}


class UnusedRhs(str):
    """The notice that A's file also holds a b. It is dropped if that b is then read."""


def split_part(source: str | os.PathLike[str]) -> tuple[str, str | None]:
    """Split `FILE:PART` behind the name of a file that exists. Anything else has no part."""
    text = os.fspath(source)

    def exists(name: str) -> bool:
        # Path raises on a string that is too long for a name, or that begins with ~.
        return os.path.isfile(os.path.expanduser(name))  # noqa: PTH111, PTH113

    if "\n" not in text and not exists(text):
        for colon in re.finditer(":", text):
            if exists(text[: colon.start()]):
                return text[: colon.start()], text[colon.end() :]
    return text, None


@dataclass(frozen=True)
class Request:
    """The array that is wanted from a file.

    Attributes:
        name: What it is called, such as A or b.
        notify: Gets a sentence for each choice that the user should know of.
        vector: Whether it is a vector.
        size: The length of that vector, if known.
        square: Whether it is a matrix that must be square.
        columns: Whether a vector may have several columns.
        file: The file's name, for messages that show how to pick a part.
        picks: What is left of the part that the user named. Readers take from its front.
    """

    name: str
    notify: Callable[[str], None]
    vector: bool = False
    size: int | None = None
    square: bool = False
    columns: bool = False
    file: str = ""
    picks: list[str] = field(default_factory=list)

    def choose(self, names: Iterable[str], kind: str) -> str:
        """Return which of a file's parts to read: the picked one, its namesake, or the only one.

        Args:
            names: The names of the parts.
            kind: What the format calls a part, such as "sheet".
        """
        found = list(names)
        if not found:
            raise InputError(f"it holds no {kind} of numbers. Check that it is the right file.")
        if not self.vector and len(found) > 1 and _named("b", found):
            self.mention_rhs()
        if picked := self._picked(found):
            return picked
        # What picks no sheet may still pick cells of the usual one.
        if self.picks and kind != "sheet":
            raise self.not_found(found, kind)
        # An overlap may be taken from a file that was saved as a right-hand side.
        for wanted in (self.name, "b") if self.name == "overlap" else (self.name,):
            if len(matches := _named(wanted, found)) > 1:
                raise InputError(f"it has {len(matches)} {kind}s named {wanted!r}. Keep one.")
            if matches:
                return matches[0]
        if len(found) == 1:
            return found[0]
        if self.picks:
            raise self.not_found(found, kind)
        raise InputError(
            f"it holds {len(found)} {kind}s ({_listed(found)}), and none is named {self.name!r}. "
            f"{self.how_to_pick(found)}"
        )

    def how_to_pick(self, parts: list[str]) -> str:
        """Return the sentence that shows how each of some parts is picked."""
        if not self.file:
            return f"Name the right one {self.name}."
        flag = _FLAGS.get(self.name, "")
        commands = (flag + shlex.quote(f"{self.file}:{part}") for part in parts[:_COMMANDS_SHOWN])
        return f"Pick {self.name} with {' or '.join(commands)}."

    def not_found(self, names: list[str], kind: str) -> InputError:
        """Return the error for a picked part that is not among these."""
        return InputError(
            f"it has no {kind} named {quote(self.picks[0])}, only {_listed(names)}. "
            f"{self.how_to_pick(names)}"
        )

    def mention_rhs(self) -> None:
        """Note that A's file holds a b as well."""
        if self.file:
            cure = f"--rhs {shlex.quote(self.file)}"
            self.notify(
                UnusedRhs(f"it also holds a b, which was not used. To use it, give {cure}.")
            )

    def _picked(self, names: list[str]) -> str | None:
        """Take a name from the front of the picks. A sheet ends at a !, and a struct at a dot."""
        for pick in self.picks[:1]:
            for head, _, rest in ((pick, "", ""), pick.rpartition("!"), pick.partition(".")):
                if matches := _named(head.strip("'"), names):
                    self.picks[:1] = [rest] * bool(rest)
                    return matches[0]
        return None


def _named(wanted: str, names: list[str]) -> list[str]:
    """List the names that match best: exactly, but for case and spaces, or by a description."""
    described = _DESCRIPTIONS.get(wanted)
    return (
        [name for name in names if name == wanted]
        or [name for name in names if name.strip().lower() == wanted.lower()]
        or [name for name in names if described and described.fullmatch(name.strip())]
    )


def _listed(names: list[str]) -> str:
    return ", ".join(map(quote, names[:_NAMES_SHOWN])) + ", …" * (len(names) > _NAMES_SHOWN)
