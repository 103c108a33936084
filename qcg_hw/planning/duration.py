"""Estimates how long this computer will take to simulate a rehearsed run.

The prices were fitted to runs of 3 to 15 qubits on one core of a server, and hold within about a
factor of 2 there.
"""

from collections.abc import Sequence

from qcg_hw.backends.device import Device
from qcg_hw.planning.obstacles import qubits_needed
from qcg_hw.planning.rehearsal import Rehearsal
from qcg_hw.simulation import aer

# Building a circuit and reading its counts.
_CIRCUIT_SECONDS = 0.02
# With noise, each two-qubit gate of each copy is scheduled, and then acts on 4ⁿ numbers.
_NOISY_GATE_SECONDS, _NOISY_ENTRY_SECONDS = 2e-5, 1.5e-10
# Without noise it acts on 2ⁿ.
_ENTRY_SECONDS = 2e-10
# Fitting the spectra of a round goes with the square of its circuits.
_FIT_SECONDS = 3e-4
# Compiling the right-hand side of a block, and the same for Aer to run one of its gates.
_BLOCK_SECONDS, _AER_GATE_SECONDS = 0.2, 1e-3


def simulation_seconds(rehearsal: Rehearsal, simulator: str | None = None) -> float:
    """Return the CPU seconds, on the device's own simulator or another; 0 for a real device."""
    run, qubits = rehearsal.forecast, qubits_needed(rehearsal.best.round.prepared)
    if not run.device.simulated:
        return 0.0
    rounds = [one.search.experiments() for one in rehearsal.results if one.search]
    seconds = _CIRCUIT_SECONDS * sum(map(len, rounds))
    seconds += 0 if run.exact else _FIT_SECONDS * sum(len(own) ** 2 for own in rounds)
    if not run.noisy:
        gates = sum(run.gates(experiment) for own in rounds for experiment in own)
        return seconds + _ENTRY_SECONDS * 2**qubits * gates
    if (simulator or run.device.simulator) != "fused":
        return seconds + aer.expected_seconds(run.copies, qubits, run.all_gates, run.samples)
    return seconds + run.all_gates * (_NOISY_GATE_SECONDS + _NOISY_ENTRY_SECONDS * 4**qubits)


def seconds_for_blocks(
    counts: Sequence[int], gates: float, device: Device, simulator: str | None = None
) -> float:
    """Return the CPU seconds of small solves with so many vectors each, and gates in all."""
    if not device.simulated:
        return 0.0
    seconds = _CIRCUIT_SECONDS * sum(counts)
    if device.target is None:
        return seconds
    per_gate = (
        _NOISY_GATE_SECONDS if (simulator or device.simulator) == "fused" else _AER_GATE_SECONDS
    )
    return seconds + _BLOCK_SECONDS * len(counts) + per_gate * gates
