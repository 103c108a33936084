"""Turns what the rounds or the cycles have found into the fields of a `Solution`."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qcg_hw.backends.device import Device
from qcg_hw.backends.labels import Patch
from qcg_hw.decomposition.cycle import CycleResult, best_cycle
from qcg_hw.decomposition.prepared import CutProblem
from qcg_hw.decomposition.steps import Step
from qcg_hw.estimators.amplitudes import Amplitudes
from qcg_hw.estimators.methods import CHEAPEST
from qcg_hw.measurement.measurements import Measurements
from qcg_hw.mitigation.readings import site_of
from qcg_hw.results.solution import Iteration, Layout, Quantity, Solution
from qcg_hw.solving.answers import answers_from_x
from qcg_hw.solving.posed import PosedProblem
from qcg_hw.solving.rounds import RoundResult, best_of, shortfall_of, status_of
from qcg_hw.solving.schedule import paper_shots

Fields = dict[str, Any]
"""Some fields of `Solution`, by name."""


def of_rounds(results: Sequence[RoundResult], history: Sequence[Iteration], noisy: bool) -> Fields:
    """Describe the best round of a system that was solved as a whole."""
    first, best = results[0], best_of(results)
    prepared, verdict, answers = best.round.prepared, best.verdict, best.verdict.answers
    shortfall = None if best.converged and best.miss <= 1 else shortfall_of(results)
    if shortfall == "noise_limited" and noisy and verdict.x is not None:
        # Gate noise also limits the depth, and so accounts for the polynomial's error.
        answers = replace(answers, bias=max(answers.bias, verdict.typical_error))
    success, circuit_error = 1.0, verdict.error
    if not first.round.corrects:
        success, circuit_error = _circuit_figures(first, answers.norm.value.real)
    return _of_x(prepared, verdict.x, verdict.residual, verdict.error, best.error_aim) | dict(
        vars(answers),
        status=status_of(results),
        shortfall=shortfall,
        iterations=len(history),
        history=tuple(history),
        rounds=results[-1].round.number,
        errors=tuple(float(min(result.verdict.error, 1)) for result in results),
        paper_shots=paper_shots(first.iterates(), first.paper_residual) if first.search else 0.0,
        success_probability=success,
        circuit_error=float(circuit_error),
        preparation=prepared.system.preparation,
        method=prepared.method,
        encoding=prepared.system.option.name,
        factorised=prepared.system.factorised,
        notices=(*prepared.system.notices, *_round_notices(results, best)),
    )


def of_cycles(
    posed: CutProblem, results: Sequence[CycleResult], shortfall: str | None, steps: Sequence[Step]
) -> Fields:
    """Describe the best cycle of a system that was solved block by block."""
    best, hierarchy = best_cycle(results), posed.hierarchy
    cores = np.full(len(posed.b), -1)
    for index, block in enumerate(hierarchy.finest.blocks):
        cores[hierarchy.steps.unknowns[block.rows[block.core]]] = index
    notices = [hierarchy.notice]
    if best is not results[-1]:
        notices.append(f"x is that of cycle {best.number + 1}: the later ones did not improve it.")
    error = best.error
    return _of_x(posed, best.x, best.residual, error, best.aim) | dict(
        vars(answers_from_x(posed, best.x)),
        status="converged" if best.converged else shortfall or "noise_limited",
        shortfall=shortfall,
        iterations=sum(step.iterations for step in steps),
        history=tuple(step.last for step in steps if step.last),
        rounds=results[-1].number,
        errors=tuple(float(min(result.error, 1)) for result in results),
        paper_shots=0.0,
        success_probability=1.0,
        circuit_error=float(error),
        preparation=hierarchy.preparation,
        method=CHEAPEST,
        encoding="fitted",
        factorised=False,
        blocks=len(hierarchy.blocks),
        cores=tuple(cores.tolist()),
        notices=tuple(notices),
    )


def of_backend(measurements: Measurements, device: Device) -> Fields:
    """Describe where the circuits ran."""
    return dict(
        copies=len(measurements.fullest) or 1,
        max_two_qubit_gates=measurements.max_two_qubit_gates,
        backend=device.name,
        simulated=device.is_simulation,
        simulator=device.simulator,
        layout=_layout(device, measurements.patches, measurements.fullest),
    )


def joined(columns: Sequence[Solution]) -> Solution:
    """Make one solution of those of several columns. The worst gives the status and the history."""
    worst = max(columns, key=lambda one: (not one.converged, bool(one.shortfall), one.error))
    length = math.hypot(*(one.norm.value.real for one in columns))
    along = [one.norm.value.real * one.norm.std / (length or 1) for one in columns]
    energies = [one.energy for one in columns]
    x, x_std = (
        None if worst.x is None else np.column_stack([getattr(one, name) for one in columns])
        for name in ("x", "x_std")
    )
    return replace(
        worst,
        x=x,
        x_std=x_std,
        error=max(one.error for one in columns),
        residual=max(one.residual for one in columns),
        energy=Quantity(sum(e.value for e in energies), math.hypot(*(e.std for e in energies))),
        norm=Quantity(length, math.hypot(*along)),
        overlap=None,
        expectations=(),
        observables=(),
        paper_shots=sum(one.paper_shots for one in columns),
        notices=tuple(dict.fromkeys(notice for one in columns for notice in one.notices)),
        columns=tuple(replace(one, layout=Layout()) for one in columns),
    )


def _of_x(
    posed: PosedProblem, x: Amplitudes | None, residual: float, error: float, aim: float
) -> Fields:
    problem, settings = posed.problem, posed.settings
    return dict(
        x=x.value if x else None,
        x_std=x.std if x else None,
        error=float(error),
        aim=float(aim) if aim < math.inf else None,
        residual=float(residual / posed.scale),
        target=None if settings.xtol else settings.rtol or posed.tolerance / posed.scale,
        eps=settings.eps,
        xtol=settings.xtol,
        qtol=settings.quantity_target,
        observables=problem.observable_names,
        spectrum=settings.spectrum,
        problem=problem.label,
        least_squares=problem.least_squares,
        seed=settings.seed,
    )


def _circuit_figures(first: RoundResult, length: float) -> tuple[float, float]:
    """Return the chance of success and the error of the circuit of |x⟩, given the best ‖x‖."""
    if first.search is None or not length:
        return 0.0, 0.0
    prepared, state = first.round.prepared, first.state
    system, series = prepared.system, prepared.outline.basis.series(state.coefficients)
    error = state.error * np.abs(first.round.units).max() / length
    if system.steps.skew:
        # The circuit solves the symmetrised system, which only refinement corrects.
        error += system.steps.skew / system.prepared.extent.floor
    return system.success_probability(prepared.b, series, state.length * length), float(error)


def _round_notices(results: Sequence[RoundResult], best: RoundResult) -> list[str]:
    prepared = best.round.prepared
    notices = [result.verdict.fault for result in results if result.verdict.fault]
    if best is not results[-1]:
        notices.append(
            f"x is that of round {best.round.number}: the later ones did not improve it."
        )
    if len(results) > 1 and prepared.method_of(1) != prepared.method:
        notices.append(
            f"One round of {prepared.method} fell short, so x was refined by "
            f"{prepared.method_of(1)}."
        )
    if prepared.refinements < prepared.settings.refinements:
        notices.append(
            "x is not refined, since no residual shows the noise that falls into A's null space."
        )
    return notices


def _layout(device: Device, patches: Sequence[Patch], fullest: Sequence[Patch]) -> Layout:
    if device.target is None:
        return Layout()

    def undirected(edges: Iterable[Sequence[int]]) -> tuple[tuple[int, int], ...]:
        return tuple(sorted({(min(edge), max(edge)) for edge in edges}))

    return Layout(
        tuple(sorted(frozenset().union(*map(site_of, patches)))),
        undirected(edge for patch in patches for edge in patch.edges),
        undirected(device.target.build_coupling_map() or ()),
        tuple(sorted(tuple(sorted(site_of(patch))) for patch in fullest)),
    )
