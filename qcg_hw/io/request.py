"""Describes the array that is wanted from a file, so that a reader can settle ambiguities."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from qcg_hw.errors import InputError
from qcg_hw.io.cells import quote

_NAMES_SHOWN = 10


@dataclass(frozen=True)
class Request:
    """The array that is wanted from a file.

    Attributes:
        name: What it is called, such as A or b.
        notify: Gets a sentence for each choice that the user should know of.
        vector: Whether it is a vector.
        size: The length of that vector, if known.
        square: Whether it is a matrix that must be square.
    """

    name: str
    notify: Callable[[str], None]
    vector: bool = False
    size: int | None = None
    square: bool = False

    def choose(self, names: Iterable[str], kind: str) -> str:
        """Return which of a file's parts to read: the one of the wanted name, or the only one.

        Args:
            names: The names of the parts.
            kind: What the format calls a part, such as "sheet".
        """
        found = list(names)
        if not found:
            raise InputError(f"it holds no {kind} of numbers. Check that it is the right file.")
        # An overlap may be taken from a file that was saved as a right-hand side.
        for wanted in (self.name, "b") if self.vector else (self.name,):
            exact = [name for name in found if name == wanted]
            matches = exact or [name for name in found if name.strip().lower() == wanted.lower()]
            if len(matches) > 1:
                raise InputError(f"it has {len(matches)} {kind}s named {wanted!r}. Keep one.")
            if matches:
                return matches[0]
        if len(found) == 1:
            return found[0]
        raise InputError(
            f"it holds {len(found)} {kind}s ({', '.join(map(quote, found[:_NAMES_SHOWN]))}), and "
            f"none is named {self.name!r}. Give that name to the right one, or save it alone."
        )
