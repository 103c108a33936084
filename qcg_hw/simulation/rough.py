"""Rough devices: a fake with the faults that a real device has, drawn from a seed.

The sizes come from what IBM publishes and from one public run on ibm_kingston
(github.com/digonto10602/su2qc-skqd, not reviewed). They were fixed before anything was tuned
against them. docs/simulators.md lists them.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from qiskit.transpiler import Target

from qcg_hw.backends.target import TWO_QUBIT_GATES
from qcg_hw.simulation.noise import (
    HiddenFaults,
    Noise,
    decay_rates,
    published,
    readout_errors,
)

RELAXATION = (0.6, 2.2)
"""True rates of decay, as multiples of the published ones."""

UNECHOED_T2 = (0.04, 0.54)
"""T2*, as a share of the published T2."""

LARGEST_DETUNING_HZ = (10e3, 20e3)
"""The bound on a device's detunings."""

OVER_ROTATION = (0.015, 0.02)
"""How many radians too far an X pulse turns."""

COHERENT_SHARE = (0.05, 0.3)
"""The error that a two-qubit gate's wrong angle adds, as a share of its published error. IBM
publishes no such figure, so this is our assumption."""

CROWDED = (1.3, 1.8)
"""The error of a gate in a full layer, as a multiple of its error alone."""

USUAL_ZZ_HZ = 4e3
"""Heron's median, for a device that publishes no ZZ at all."""

ERROR_DRIFT = (1.0, 1.5)
"""Gate and readout errors, as multiples of the published. One circuit had 1.4 and 2.1 times the
faults of its fake within four days, which is a factor of 1.5."""

# The jobs of a run wait minutes to hours apart. These are the calls in which a value crosses its
# whole range: a long run sees all of the drift of the errors, and some of that of the qubits.
_ERROR_DRIFT_CALLS = (10, 30)
_QUBIT_DRIFT_CALLS = (30, 100)
# Keeps these random numbers apart from those of the shots, which come from [seed, call].
_STREAM = 2**32 - 1


class RoughDevice:
    """A fake's unpublished faults, which depend on the seed and drift from call to call.

    A call is one request to run circuits. The calls of a run are numbered from 0.

    Args:
        target: What the fake publishes.
        properties: Its properties as IBM's JSON, for ZZ, layer errors and unequal readout.
        seed: Decides every size that is not published.
    """

    def __init__(self, target: Target, properties: Mapping[str, Any], seed: int) -> None:
        self._target, self._seed = target, seed
        rng = np.random.default_rng([seed, _STREAM, 1])
        general = {entry["name"]: entry["value"] for entry in properties.get("general", ())}
        couplings = target.build_coupling_map()
        edges = sorted({(min(edge), max(edge)) for edge in couplings or ()})
        self._largest_detuning = 2 * np.pi * rng.uniform(*LARGEST_DETUNING_HZ)
        self._crowded = _layer_ratio(target, properties, general) or rng.uniform(*CROWDED)
        self._zz = _static_zz(edges, general, rng)
        signs = np.triu(rng.choice([-1, 1], (target.num_qubits,) * 2))
        shares = np.triu(_between(COHERENT_SHARE, rng.uniform(size=signs.shape)), 1)
        # A rotation of two qubits by θ is an average gate error of θ²/5.
        self._gate_tilt = (tilt := signs * np.sqrt(5 * shares)) + tilt.T
        self._misread = _unequal_readout(target, properties)
        self._distance = couplings.distance_matrix if edges else np.zeros((1, 1))

    def at(self, call: int) -> Noise:
        """Return the noise during the call of this number."""
        rng, count = np.random.default_rng([self._seed, _STREAM, 2]), self._target.num_qubits

        def wander(calls: tuple[int, int], size: int = count) -> np.ndarray:
            """Go back and forth between 0 and 1, so that all values are equally likely."""
            return np.abs((rng.uniform(0, 2, size) + call / rng.uniform(*calls, size)) % 2 - 1)

        def error_factor() -> np.ndarray:
            chip, own = wander(_ERROR_DRIFT_CALLS, 1), wander(_ERROR_DRIFT_CALLS)
            return _between(ERROR_DRIFT, (chip + own) / 2)

        relaxation = _between(RELAXATION, wander(_QUBIT_DRIFT_CALLS))
        unechoed = decay_rates(self._target)[:, 1] / _between(
            UNECHOED_T2, wander(_QUBIT_DRIFT_CALLS)
        )
        echoed = decay_rates(self._target)[:, 1] * relaxation
        hidden = HiddenFaults(
            relaxation=relaxation,
            gate_error=error_factor(),
            misread=np.minimum(self._misread * error_factor()[:, None], 1.0),
            over_rotation=_between(OVER_ROTATION, wander(_QUBIT_DRIFT_CALLS)),
            gate_tilt=self._gate_tilt,
            detuning=self._largest_detuning * (2 * wander(_QUBIT_DRIFT_CALLS) - 1),
            # At t = T2*, the coherence exp(−t/T2 − (spread·t)²/2) is down to 1/e.
            spread=np.sqrt(2 * unechoed * np.maximum(unechoed - echoed, 0.0)),
            zz=self._zz,
            crowded=self._crowded,
            distance=self._distance,
        )
        return Noise(self._target, hidden)


def _between(bounds: tuple[float, float], position: np.ndarray) -> np.ndarray:
    """Interpolate geometrically, as befits ratios."""
    return bounds[0] * (bounds[1] / bounds[0]) ** position


def _static_zz(
    edges: list[tuple[int, int]], general: Mapping[str, float], rng: np.random.Generator
) -> dict[tuple[int, int], float]:
    """Read each coupling's ZZ. A zero was not measured, and gets that of another coupling."""
    hertz = [1e9 * (general.get(f"zz_{a}{b}") or general.get(f"zz_{b}{a}") or 0) for a, b in edges]
    known = [rate for rate in hertz if rate] or [USUAL_ZZ_HZ]
    rates = {}
    for (a, b), rate in zip(edges, hertz, strict=True):
        rates[a, b] = rates[b, a] = 2 * np.pi * (rate or float(rng.choice(known)))
    return rates


def _layer_ratio(
    target: Target, properties: Mapping[str, Any], general: Mapping[str, float]
) -> float | None:
    """Compare the faults in the longest published chain's layers with those of its gates alone."""
    chains = [c for c in properties.get("general_qlists", ()) if general.get(c["name"], 0) > 0]
    if not chains:
        return None
    chain = max(chains, key=lambda chain: len(chain["qubits"]))
    errors = [
        max(
            published(target, name, pair)[1]
            for name in TWO_QUBIT_GATES
            for pair in ([a, b], [b, a])
        )
        for a, b in pairwise(chain["qubits"])
    ]
    # An average gate error e is a Pauli fault with probability 5e/4. An error of 1 marks a
    # coupling that has died since, and stands for the mean of the others.
    alone = 5 / 4 * len(errors) * np.mean([error for error in errors if error < 1])
    return float(np.clip(-np.log(general[chain["name"]]) / alone, *CROWDED))


def _unequal_readout(target: Target, properties: Mapping[str, Any]) -> np.ndarray:
    misread = np.column_stack([readout_errors(target)] * 2)
    for qubit, entries in enumerate(properties.get("qubits", ())[: len(misread)]):
        values = {entry["name"]: entry["value"] for entry in entries}
        for column, name in enumerate(("prob_meas1_prep0", "prob_meas0_prep1")):
            misread[qubit, column] = values.get(name, misread[qubit, column])
    return misread
