"""What a backend publishes about itself: all that compilation and planning may know."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import median
from typing import Any

from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from qcg_hw.backends.executor import Task
from qcg_hw.backends.labels import Patch
from qcg_hw.backends.target import DEAD, TWO_QUBIT_GATES, error
from qcg_hw.errors import InputError

JOB_OVERHEAD_SECONDS = 2.0
"""What IBM bills for loading a job, on top of its shots."""

SHORTEST_REP_DELAY = 20e-6
"""Heron publishes a least pause of 0, and yet fails a job with less than this (error 6050)."""

_USUAL_REP_DELAY = 250e-6
# IBM quotes its error per layered gate for a chain of this many qubits.
_QUOTED_CHAIN = 100


@dataclass(frozen=True)
class Device:
    """A backend's name, gates, error rates and timing.

    Attributes:
        name: The backend's name.
        simulated: False only for an IBM quantum computer.
        target: Gates, couplings and error rates; None for `exact` and `ideal`.
        rep_delay: Seconds between two shots.
        faulty_qubits: Qubits that the backend marks as out of order.
        faulty_edges: Couplings that the backend marks as out of order.
        rep_delay_range: The least and the most `rep_delay`; None if it cannot be set.
        zz: The static ZZ rate in Hz of each coupled pair, lower qubit first, where published.
        layer_error: The error of a two-qubit gate among many in parallel, if published.
        simulator: What simulates it: `fused` (our own density-matrix simulator), `aer`,
            `statevector`, or `own` for a simulator object's own `run`. None for IBM's devices, and
            for an object that may be another vendor's.
    """

    name: str
    simulated: bool
    target: Target | None = None
    rep_delay: float = _USUAL_REP_DELAY
    faulty_qubits: frozenset[int] = frozenset()
    faulty_edges: frozenset[tuple[int, int]] = frozenset()
    rep_delay_range: tuple[float, float] | None = None
    zz: Mapping[tuple[int, int], float] = field(default_factory=dict, hash=False, repr=False)
    layer_error: float | None = None
    simulator: str | None = None

    @classmethod
    def of(cls, backend: BackendV2, *, simulated: bool) -> "Device":
        """Describe a Qiskit backend. The IBM-only parts are optional."""
        configuration = backend.configuration() if hasattr(backend, "configuration") else None
        properties = backend.properties() if hasattr(backend, "properties") else None
        qubits: list[int] = getattr(properties, "faulty_qubits", list)()
        gates: list = getattr(properties, "faulty_gates", list)()
        general = {entry.name: entry.value for entry in getattr(properties, "general", ())}
        limits = getattr(configuration, "rep_delay_range", None)
        settable = getattr(configuration, "dynamic_reprate_enabled", False)
        return cls(
            name=backend.name,
            simulated=simulated,
            target=backend.target,
            rep_delay=getattr(configuration, "default_rep_delay", None) or _USUAL_REP_DELAY,
            faulty_qubits=frozenset(qubits),
            faulty_edges=frozenset(tuple(g.qubits) for g in gates if g.gate in TWO_QUBIT_GATES),
            rep_delay_range=(limits[0], limits[1]) if limits and settable else None,
            zz=_zz_rates(general, getattr(configuration, "coupling_map", None) or ()),
            layer_error=_layer_error(general),
        )

    def with_rep_delay(self, seconds: float | None) -> "Device":
        """Return the device with this pause between shots; None keeps its own.

        Raises:
            InputError: If the device does not allow that pause.
        """
        if seconds is None or self.target is None:
            return self
        if self.rep_delay_range is None:
            raise InputError(f"{self.name} has a fixed pause between shots. Leave out --rep-delay.")
        least, most = self.rep_delay_range
        if not self.simulated:
            least = max(least, min(SHORTEST_REP_DELAY, self.rep_delay))
        # The range is converted from microseconds, and so is off by a rounding error.
        if not round(least, 12) <= seconds <= round(most, 12):
            raise InputError(
                f"--rep-delay is in seconds, and {self.name} allows {least:g} to {most:g}; "
                f"got {seconds:g}."
            )
        return replace(self, rep_delay=seconds)

    @property
    def is_simulation(self) -> bool | None:
        """Whether its counts are simulated; None for a backend object that we do not know."""
        return None if self.simulated and self.simulator is None else self.simulated

    @cached_property
    def dead_qubits(self) -> frozenset[int]:
        """The qubits that are marked as faulty, or whose pulses or readout are useless."""
        return self.faulty_qubits.union(
            qubit
            for qubit in range(self.target.num_qubits if self.target else 0)
            if max(error(self.target, name, (qubit,)) for name in ("sx", "measure")) >= DEAD
        )

    @cached_property
    def couplings(self) -> dict[tuple[int, int], str]:
        """The pairs of qubits that a working gate joins, each with the name of that gate.

        Only the gates that we compile to count. Heron often lists a dead `rzz` where `cz` works.
        """
        target, faulty = self.target or {}, {frozenset(edge) for edge in self.faulty_edges}
        return {
            pair: name
            for name in TWO_QUBIT_GATES
            for pair in target.get(name, ())
            if pair and error(target, name, pair) < DEAD
            if self.dead_qubits.isdisjoint(pair) and frozenset(pair) not in faulty
        }

    def dead_part(self, patches: Iterable[Patch]) -> str | None:
        """Name a qubit or coupling in `patches` that is out of order; None if all of them work.

        A patch is the qubits and couplings that one copy of a circuit uses.
        """
        own = set(patches)
        edges = {(min(edge), max(edge)) for patch in own for edge in patch.edges}
        qubits = {qubit for patch in own for qubit in patch.measured}.union(*edges)
        if dead := qubits & self.dead_qubits:
            return f"qubit {min(dead)}"
        if self.target is None or self.target.build_coupling_map() is None:
            return None
        broken = [edge for edge in edges if self.couplings.keys().isdisjoint([edge, edge[::-1]])]
        return "coupling {}-{}".format(*min(broken)) if broken else None

    @property
    def exact(self) -> bool:
        """Whether it returns probabilities, so that shots mean nothing."""
        return self.target is None and self.name == "exact"

    @property
    def shot_overhead(self) -> float:
        """Seconds that each shot costs besides its circuit: the pause and the reset."""
        if self.target is None:
            return 0.0
        resets = self.target.get("reset", {}).values()
        return self.rep_delay + median([p.duration for p in resets if p and p.duration] or [0.0])

    def qpu_seconds(self, tasks: Sequence[Task], jobs: int = 1) -> float:
        """Estimate the QPU time billed for the shots of these tasks, sent in so many jobs."""
        if self.target is None:
            return 0.0
        overhead = self.shot_overhead
        running = sum(task.shots * (overhead + task.program.seconds) for task in tasks)
        return jobs * JOB_OVERHEAD_SECONDS + running


def _zz_rates(general: dict[str, Any], couplings: Any) -> dict[tuple[int, int], float]:
    """Read the `zz_*` entries, which are in GHz and join two qubits' numbers without a mark."""
    rates = {}
    for a, b in couplings:
        if gigahertz := general.get(f"zz_{a}{b}"):
            rates[min(a, b), max(a, b)] = 1e9 * gigahertz
    return rates


def _layer_error(general: dict[str, Any]) -> float | None:
    """Read the `lf_N` entries: each is the fidelity of one gate on every link of N qubits."""
    fidelities = {
        int(name[3:]): value
        for name, value in general.items()
        if name.startswith("lf_") and name[3:].isdigit() and 0 < value <= 1
    }
    qubits = max((n for n in fidelities if 1 < n <= _QUOTED_CHAIN), default=None)
    return None if qubits is None else 1 - fidelities[qubits] ** (1 / (qubits - 1))
