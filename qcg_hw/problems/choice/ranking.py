"""Ranks the ways to solve a problem by an estimate of their gates, without building circuits.

A way is a `System`: a classical preparation of A, with a block encoding of the result.
"""

import cmath
import math
from collections.abc import Callable

from qiskit.quantum_info import SparsePauliOp

from qcg_hw.problems.extent import SINGULAR
from qcg_hw.problems.preparation.steps import EQUILIBRATED, FIXED, NORMAL
from qcg_hw.problems.system import System

# Routing on a heavy-hex lattice multiplies the gates of a query by about this.
_ROUTING = 1.7
# The reflection and the idle qubits make even a query without gates cost something.
_GATES_BETWEEN_QUERIES = 2
# Preparing and reading a circuit's qubits costs about as many faults as these gates.
_GATES_AROUND = 15
# Queries for each e-fold of accuracy, times this, are the depth of a typical circuit: e⁻³ is 5%.
_E_FOLDS = 3
# The costs are rough, so moving values, scaling, and fitting more than two rows must each win
# by this factor.
_CLEARLY = 1.4
# The planner rehearses each candidate in turn, so a second one needs a chance of being better.
_WORTH_REHEARSING = 2
# A rehearsal of 16 rows takes about three seconds, and a plan should take no more than ten.
_MOST_REHEARSED = 3
# No device runs a single query of so many gates, and simulating a solve would take minutes.
_HOPELESS_GATES = 5000
# Undoing a wider scaling than this may magnify the noise of a round more than refinement gains.
_WIDE_SCALING = 10


def cost(system: System, *, controlled: bool = False, sums_only: bool = False) -> float:
    """Estimate the routed two-qubit gates of the deepest circuit that a solve needs.

    Args:
        system: The way to solve.
        controlled: Whether its first query is controlled, as in a swap test.
        sums_only: Whether only the energy and the norm are wanted, which take half the depth.
    """
    option = system.option
    # Undoing a scaling can magnify an error by its spread, which takes more accuracy.
    e_folds = _E_FOLDS + math.log(system.steps.spread)
    if NORMAL in system.preparation:
        # Likewise the normal equations, by the κ of A.
        e_folds += math.log(system.prepared.extent.kappa) / 2
    halved = sums_only and system.kind != "normal"
    queries = 1 + e_folds / (2 if halved else 1) * _queries_per_e_fold(system)
    routing = 1 if option.on_a_line else _ROUTING
    once = 2 * option.gates_once + controlled * option.gates_of_control
    fixed = queries * _GATES_BETWEEN_QUERIES + _GATES_AROUND
    return routing * (queries * max(option.gates, 1) + once) + fixed


def _queries_per_e_fold(system: System) -> float:
    """Return the degree in which a polynomial that is bounded on the interval resolves 1/λ.

    In the angle θ = arccos of the shifted eigenvalue, that is one over the distance from zero to
    the nearest eigenvalue: √κ/2 if the interval starts at zero, and κ if zero is in its middle.
    """
    extent, (lo, hi) = system.prepared.extent, system.option.interval
    if hi <= lo:
        return 0.0

    def angle(value: float) -> complex:
        return cmath.acos((2 * value - hi - lo) / (hi - lo))

    nearest = [value for value in (extent.positive, -extent.negative) if math.isfinite(value)]
    return 1 / max(min(abs(angle(value) - angle(0.0)) for value in nearest), SINGULAR)


def shortlist(systems: list[System], *, controlled: bool, sums_only: bool = False) -> list[System]:
    """Return the few systems that are worth a rehearsal, in order of preference.

    First comes the cheapest that takes no classical shortcut, and then its close rivals. Last comes
    the cheapest that takes one, because it factorises A or its preparation alone solves the system.
    The options are as for `cost`.
    """

    def price(system: System) -> float:
        steps = set(system.preparation)
        extras = (FIXED in steps) + (EQUILIBRATED in steps and NORMAL not in steps)
        extras += system.option.name == "fitted" and system.qubits > 2
        return cost(system, controlled=controlled, sums_only=sums_only) * _CLEARLY**extras

    def with_rivals(group: list[System], traits: list[Callable[[System], object]]) -> list[System]:
        """Return the first, and for each trait the next that differs in it and is near in price."""
        if not group or group[0].solved_by_preparation:
            return group[:1]
        first, spread = group[0], group[0].steps.spread
        # Only a rehearsal shows how much noise widely spread factors magnify.
        near = [
            one
            for one in group
            if price(one) < _WORTH_REHEARSING * price(first)
            or one.qubits < first.qubits
            or (one.steps.spread <= _WIDE_SCALING < spread and price(one) < spread * price(first))
        ]
        rivals = {next((s for s in near if trait(s) != trait(first)), first) for trait in traits}
        return [one for one in group if one is first or one in rivals]

    ranked = sorted(systems, key=lambda system: (not _is_as_given(system), price(system)))
    shortcuts = [s for s in ranked if s.is_shortcut and NORMAL not in s.preparation]
    honest = [s for s in ranked if not s.is_shortcut]
    if shortcuts:
        honest = [s for s in honest if s.gates_per_query <= _HOPELESS_GATES or _is_as_given(s)]
    chosen = with_rivals(honest, [_encoding, _scaling, _is_normal])[:_MOST_REHEARSED]
    return chosen + with_rivals(shortcuts, [_scaling]) or ranked[:1]


def _encoding(system: System) -> str:
    return system.option.name


def _scaling(system: System) -> int:
    """Return 0 for a system that is not scaled, 1 for one that is, and 2 if that is widely."""
    return (system.steps.spread > 1) + (system.steps.spread > _WIDE_SCALING)


def _is_normal(system: System) -> bool:
    return NORMAL in system.preparation


def _is_as_given(system: System) -> bool:
    """Tell whether this queries the very Pauli strings that the user gave, on a good interval."""
    return (
        isinstance(system.prepared.source, SparsePauliOp)
        and system.option.name == "pauli"
        and not (system.kind == "definite" and system.option.reaches_below_zero)
    )
