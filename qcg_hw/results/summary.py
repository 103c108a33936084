"""The sentences and named figures that describe a result or a plan, wherever it is shown."""

import math

from qcg_hw.results.fields import PlanFields, SolutionFields

Facts = list[tuple[str, str]]
"""Names and their values."""

# A run can meet its target for the residual and be further off than this, which needs a warning.
_WORRYING_ERROR = 0.1
# Below this, a percentage would need an exponent too.
_SMALLEST_PERCENTAGE = 1e-6

_SIMULATORS = {"fused": "fused, our own kernel", "aer": "Aer, behind the Runtime Sampler"}

_SPECTRA = {
    "computed": "computed: A's extreme eigenvalues, found classically, helped to shape x",
    "bounds": "bounds: no computed eigenvalue shaped x",
}

_STATUS = {
    "converged": "x meets the target",
    "budget_exhausted": "short of the target; more shots would help",
    "noise_limited": "short of the target, and more shots would not close the gap",
    "max_iterations": "short of the target at the limit on iterations",
}


def origin(solution: SolutionFields) -> str:
    """Say where the numbers came from."""
    name = solution.backend
    if solution.simulated is None:
        return f"Run on {name}, an unknown backend: it may be a simulator or a quantum computer."
    if not solution.simulated:
        return f"Measured on the quantum computer {name}."
    if solution.simulator == "own":
        return f"Simulation on {name}, by that backend's own code."
    return f"Simulation on {name}: no quantum computer was used."


def status(solution: SolutionFields) -> str:
    """Give the status and what it means."""
    if solution.converged and solution.qtol:
        return f"converged: the target is met for {_asked(solution)}"
    return f"{solution.status}: {_STATUS[solution.status]}"


def headline(solution: SolutionFields) -> str:
    """Give the bound on the error of x or the asked quantities, and any miss with its cure."""
    s = solution
    if s.qtol:
        named = quantity_facts(s)
        found = ", ".join(f"{n} = {value}" for n, value in named[2:] or named)
        found += " (one standard error)."
    elif s.error == math.inf:
        found = "The error of x is not known."
    else:
        found = f"Error of x: at most {percent(s.error)} (‖x − x*‖/‖x*‖, with 95% confidence)."
    if not s.shortfall:
        return found
    missed = f"the aim of {percent(s.aim)}" if s.aim and s.error > s.aim else "the target"
    return f"{found} The run missed {missed}. {_cure(s)}"


def _cure(s: SolutionFields) -> str:
    if s.shortfall == "max_iterations":
        return "A higher --max-iterations or --refine would help."
    if s.shortfall == "budget_exhausted":
        return "More shots would help: raise --max-shots, and any --max-qpu-seconds or --max-jobs."
    if s.blocks > 1:
        return (
            "The cycle over the blocks has stalled; a quieter backend or a scaling of A may help."
        )
    if not s.qpu_seconds:
        return "Rounding is in the way; a better conditioned system would help."
    refine = "--refine auto, " * (s.x is not None and not s.rounds)
    return f"Gate noise is in the way; {refine}a quieter backend or a smaller system would help."


def warning(solution: SolutionFields) -> str | None:
    """Warn of an x that has converged by its residual, and may still be far off."""
    worrying = _WORRYING_ERROR < solution.error < math.inf
    if not (
        solution.converged and worrying and not (solution.aim or solution.xtol or solution.qtol)
    ):
        return None
    return (
        f"The residual meets its target, but x may be off by up to {percent(solution.error)}. "
        "--xtol sets a target for that error."
    )


def result_facts(solution: SolutionFields) -> Facts:
    """List the residual, the target, and the numbers about x."""
    s = solution
    kind = "a bound from the measurements" if s.x is None else "true value"
    formula = "‖A†(b − Ax)‖/‖A†b‖" if s.least_squares else "‖b − Ax‖/‖b‖"
    facts = [("Residual", f"{s.residual:.3g} ({formula}, {kind})"), ("Target", _target(s))]
    if s.qtol:
        facts.insert(0, ("Error of x", f"at most {percent(s.error)}"))
    facts += quantity_facts(s)
    if s.bias:
        facts.append(("Gate noise", f"may account for an error of {percent(s.bias)}"))
    return facts


def _target(s: SolutionFields) -> str:
    if s.qtol:
        return f"twice the standard error of {_asked(s)} within {percent(s.qtol)}"
    why = f", which guarantees ‖x − x*‖ ≤ {s.eps:.3g}" if s.eps else ""
    return f"an error of {percent(s.xtol)}" if s.xtol else f"{s.target:.3g}{why}"


def quantity_facts(s: SolutionFields) -> Facts:
    """List the norm, the energy, and any overlap and observables."""
    """List the norm and the energy, and then the quantities that were asked for."""
    facts = [("‖x‖", str(s.norm)), ("b†x", str(s.energy))]
    if s.overlap:
        facts.append(("⟨φ|x⟩", str(s.overlap)))
    names = s.observables or [f"observable {i + 1}" for i in range(len(s.expectations))]
    return facts + [(f"⟨{n}⟩", str(mean)) for n, mean in zip(names, s.expectations, strict=True)]


def _asked(s: SolutionFields) -> str:
    names = [name for name, _ in quantity_facts(s)]
    return " and ".join(names[2:] or names)


def cost_facts(solution: SolutionFields) -> Facts:
    """List what a solution took, beginning with its shots."""
    s = solution
    if not (s.history or s.shots):
        return [("Shots", "none: this x takes no circuit")]
    spent = f"{s.shots:,} in {_count(s.jobs, 'job')}" if s.shots else "none (exact probabilities)"
    refined = f", with {_count(s.rounds, 'round')} of refinement" if s.rounds else ", in one round"
    if s.blocks > 1:
        refined = f" in {s.blocks} small systems, over {_count(s.rounds + 1, 'cycle')}"
    facts = [
        ("Shots", spent + f"; the paper's rule asks for {s.paper_shots:.1e}" * bool(s.paper_shots)),
        ("Iterations", f"{s.iterations}{refined}"),
    ]
    if s.copies > 1:
        facts.append(("Copies", f"up to {s.copies} in each shot, for {s.samples:,} samples"))
    if s.qpu_seconds:
        facts.append(
            ("QPU time", f"{s.qpu_seconds:,.0f} s" + ", estimated" * (s.simulated is not False))
        )
    folded = ", any folding included" * (s.mitigation == "full")
    off = f"; off by at most {percent(s.circuit_error)}" if s.circuit_error < math.inf else ""
    first = ", from the first round" * bool(s.rounds)
    facts.append(("Longest circuit", f"{s.max_two_qubit_gates:,} two-qubit gates{folded}"))
    circuit = f"succeeds with probability {s.success_probability:.3g}{off}{first}"
    if (s.success_probability, s.circuit_error) == (1, s.error):
        circuit = "prepares the measured x"
    return facts if s.columns else [*facts, ("|x⟩ circuit", circuit)]


def setting_facts(solution: SolutionFields) -> Facts:
    """List what was solved, and how."""
    s = solution
    facts = [
        ("Problem", s.problem),
        *([("Preparation", ", ".join(s.preparation))] if s.preparation else []),
        ("Method", f"{s.method}, {s.encoding} encoding, mitigation {s.mitigation}"),
        ("Spectrum", _SPECTRA[s.spectrum]),
        *([("Simulator", _SIMULATORS[s.simulator])] if s.simulator in _SIMULATORS else []),
        ("Seed", str(s.seed)),
    ]
    return facts + ([("Run directory", str(s.run_dir))] if s.run_dir else [])


def solution_facts(solution: SolutionFields) -> Facts:
    """List a solution's status, its numbers about x, its cost and its settings."""
    s = solution
    return [("Status", status(s)), *result_facts(s), *cost_facts(s), *setting_facts(s)]


def plan_title(plan: PlanFields) -> str:
    """Say what a plan is for."""
    kind = {True: "a simulation", False: "a quantum computer", None: "unknown to us"}[
        plan.simulated
    ]
    lo, hi = plan.interval
    held = f"of {plan.blocks} small systems" if plan.blocks > 1 else f"on [{lo:.4g}, {hi:.4g}]"
    return (
        f"Plan for {plan.backend} ({kind}): method {plan.method}, {plan.encoding} encoding "
        f"{held}, mitigation {plan.mitigation}. Nothing is submitted."
    )


def plan_notices(plan: PlanFields) -> list[str]:
    """List a plan's notices, and why it is not feasible."""
    return [*plan.notices, *([f"Not feasible. {plan.reason}"] if plan.reason else [])]


def percent(share: float) -> str:
    """Format a share with two digits."""
    if 0 < share < _SMALLEST_PERCENTAGE:
        return f"{share:.1e}"
    return f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + "s" * (number != 1)
