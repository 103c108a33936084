"""How circuits are protected against coherent errors."""

from dataclasses import dataclass

SEQUENCES = ("off", "staggered", "XX", "XpXm", "XY4")
"""The kinds of dynamical decoupling."""


@dataclass(frozen=True)
class Suppression:
    """Twirling and decoupling, for which the compiler lays a circuit out.

    Attributes:
        twirls: The most random Pauli twirls of the gates per row of shots; 0 turns twirling off.
        decoupling: One of `SEQUENCES`.
    """

    twirls: int = 0
    decoupling: str = "off"


ON_DEVICES = Suppression(twirls=16, decoupling="staggered")
"""The default wherever noise has a coherent part. docs/compilation.md has the comparison."""
