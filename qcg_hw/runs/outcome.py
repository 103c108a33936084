"""Puts the rounds of a run, and what they cost, together into its `Solution`."""

from collections.abc import Iterable, Sequence

from qcg_hw.backends.device import Device
from qcg_hw.backends.labels import Patch
from qcg_hw.measurement.measurements import Measurements
from qcg_hw.mitigation.readings import site_of
from qcg_hw.results.solution import Iteration, Layout, Solution
from qcg_hw.solving.rounds import RoundResult, best_of, status_of
from qcg_hw.solving.shots import paper_shots


def solution_of(
    results: Sequence[RoundResult],
    history: Sequence[Iteration],
    measurements: Measurements,
    device: Device,
    notices: Sequence[str],
) -> Solution:
    """Describe the best round, with the cost of all."""
    first, best, budget = results[0], best_of(results), measurements.budget
    prepared, verdict = best.round.prepared, best.verdict
    problem, settings, system = prepared.problem, prepared.settings, prepared.system
    length = first.verdict.answers.norm.value.real
    success = 0.0
    if first.search is not None:
        success = system.success_probability(prepared.b, first.verdict.polynomial, length)
    return Solution(
        x=verdict.x.value if verdict.x else None,
        error=float(verdict.error),
        x_std=verdict.x.std if verdict.x else None,
        status=status_of(results),
        residual=float(verdict.residual / prepared.scale),
        target=None if settings.xtol else settings.rtol or prepared.tolerance / prepared.scale,
        eps=settings.eps,
        xtol=settings.xtol,
        **vars(verdict.answers),
        observables=problem.observable_names,
        iterations=len(history),
        history=tuple(history),
        rounds=results[-1].round.number,
        shots=budget.shots,
        shots_by_purpose=dict(budget.by_kind),
        samples=measurements.samples,
        copies=measurements.copies,
        paper_shots=paper_shots(first.iterates(), first.paper_residual) if first.search else 0.0,
        jobs=budget.jobs,
        qpu_seconds=float(budget.seconds),
        max_two_qubit_gates=measurements.max_two_qubit_gates,
        success_probability=success,
        problem=problem.label,
        least_squares=problem.least_squares,
        preparation=system.preparation,
        backend=device.name,
        simulated=device.is_simulation,
        simulator=device.simulator,
        method=prepared.method,
        encoding=system.option.name,
        factorised=system.factorised,
        mitigation=settings.mitigation_on(device),
        layout=_layout(device, measurements.patches),
        notices=(*notices, *_round_notices(results, best)),
        seed=settings.seed,
        run_dir=None,
    )


def _round_notices(results: Sequence[RoundResult], best: RoundResult) -> list[str]:
    prepared, notices = best.round.prepared, []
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


def _layout(device: Device, patches: Sequence[Patch]) -> Layout:
    if device.target is None:
        return Layout()

    def undirected(edges: Iterable[Sequence[int]]) -> tuple[tuple[int, int], ...]:
        return tuple(sorted({(min(edge), max(edge)) for edge in edges}))

    sites = sorted(
        {site_of(patch) for patch in patches}, key=lambda site: (-len(site), sorted(site))
    )
    # Circuits of different kinds have places that overlap, so only the widest of those is a patch.
    apart: list[frozenset[int]] = []
    for site in sites:
        if all(site.isdisjoint(other) for other in apart):
            apart.append(site)
    return Layout(
        tuple(sorted(frozenset().union(*sites))),
        undirected(edge for patch in patches for edge in patch.edges),
        undirected(device.target.build_coupling_map() or ()),
        tuple(tuple(sorted(site)) for site in apart),
    )
