"""Says why a run is refused or falls short, with cures that have each been rehearsed."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

from qcg_hw.backends.device import Device
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.errors import InputError
from qcg_hw.estimators.methods import CHEAPEST
from qcg_hw.measurement.budget import Budget
from qcg_hw.planning.rehearsal import QUICK
from qcg_hw.planning.strategy import Strategy, choose, ways_to_solve
from qcg_hw.problems.problem import Problem
from qcg_hw.results.summary import percent
from qcg_hw.settings import AUTO, MAX_SHOTS, MIN_SHOTS, Settings
from qcg_hw.solving.prepared import PreparedProblem

# A change is offered as a cure only if x is then forecast to be within this.
_CURED = 0.3
# After a run that fell short, a change is offered only if it is forecast to do this much better.
_WORTH_A_NOTICE = 0.5
# That notice shows what so many rounds gain, since rehearsing all that could serve takes long.
_ADVISED_ROUNDS = 2
# The caps are tried at these multiples.
_HIGHER_CAPS = (100, 10_000)
# Each cure takes a rehearsal, so the search for them ends with this many.
_MOST_CURES = 1


def refusal(strategy: Strategy) -> str:
    """Say why a strategy is hopeless, and what would work."""
    prepared, compiler = strategy.prepared, strategy.compiler
    if strategy.ruled_out:
        # Only another method can need fewer qubits or jobs; any other rehearsal would be slow.
        named = strategy.obstacle and prepared.settings.method not in (AUTO, CHEAPEST)
        changes = [_other_method(prepared.settings)] if named else []
        cures = list(
            _working(prepared.problem, [(*change, compiler) for change in changes if change])
        )
        return " ".join([strategy.ruled_out, *cures])
    cures = list(islice(_working(prepared.problem, _changes(strategy)), _MOST_CURES))
    return " ".join([cause(strategy), *(cures or ["Use a smaller or better conditioned system."])])


def better_way(prepared: PreparedProblem, compiler: Compiler, error: float) -> list[str]:
    """After one round with this error fell short, describe a way to do far better in its caps."""
    settings = prepared.settings
    rounds = _ADVISED_ROUNDS if settings.read_x and not prepared.system.has_null_space else 0
    flags = [f"--method {CHEAPEST}"] * (prepared.method != CHEAPEST)
    flags += [f"--refine {rounds}"] * bool(rounds)
    if prepared.refinements or not flags:
        return []
    changed = replace(settings, method=CHEAPEST, refine=rounds)
    change = f"A new run with {' '.join(flags)}", changed, compiler
    return list(_working(prepared.problem, [change], _WORTH_A_NOTICE * error))


def cheaper_with_x(strategy: Strategy) -> list[str]:
    """Say so if a run without x would meet its target far more cheaply by reading x."""
    prepared, compiler = strategy.prepared, strategy.compiler
    settings = prepared.settings
    if settings.read_x or compiler.device.exact or not prepared.first_round.needs_circuits:
        return []
    xtol = settings.quantity_target or settings.xtol
    with_x = replace(settings, read_x=True, qtol=None, xtol=xtol, method=AUTO, refine=AUTO)
    try:
        other = choose(ways_to_solve(prepared.problem, with_x), compiler)
    except InputError:
        return []
    if not other.meets_aim:
        return []
    budget = other.rehearsal.forecast.budget
    if strategy.meets_aim:
        own = strategy.rehearsal.forecast.budget
        if (budget.seconds or budget.shots) > _WORTH_A_NOTICE * (own.seconds or own.shots):
            return []
    flags = "without --no-x" + f", and with --xtol {xtol or 0:g} as the target" * bool(xtol)
    return [f"Reading x would be cheaper: {flags}, a run is forecast to take {_cost(budget)}."]


def cause(strategy: Strategy) -> str:
    """Say what a rehearsal found hopeless."""
    rehearsal, device = strategy.rehearsal, strategy.compiler.device
    off = f"x would be off by about {percent(min(rehearsal.error, 1))}"
    if rehearsal.results[-1].verdict.shortfall == "noise_limited":
        return f"Gate noise on {device.name} would erase the signal before CG gets near x: {off}."
    return f"{rehearsal.forecast.budget.shots:,} shots are too few: {off}."


def _other_method(settings: Settings) -> tuple[str, Settings] | None:
    flags = [f"--method {CHEAPEST}"] * (settings.method not in (AUTO, CHEAPEST))
    flags += ["--refine auto"] * (settings.refine != AUTO and settings.read_x)
    refine = AUTO if settings.read_x else 0
    return (" ".join(flags), replace(settings, method=CHEAPEST, refine=refine)) if flags else None


def _changes(strategy: Strategy) -> Iterator[tuple[str, Settings, Compiler]]:
    """List changes to the command line, the smallest first. None repeats what it already says."""
    settings, compiler = strategy.prepared.settings, strategy.compiler
    device, cap = compiler.device, settings.access.max_qpu_seconds
    if change := _other_method(settings):
        yield *change, compiler
    if device.target is not None and settings.mitigation_on(device) != "full":
        yield "--mitigation full", replace(settings, mitigation="full"), compiler
    if settings.encoding != AUTO:
        yield "--encoding auto", replace(settings, encoding=AUTO), compiler
    if not settings.factorise:
        yield "Leaving out --no-factorise", replace(settings, factorise=True), compiler
    # More shots are spent on the best method, where they go furthest.
    words, best = change or ("", settings)
    noise_limited = strategy.rehearsal.results[-1].verdict.shortfall == "noise_limited"
    for factor in () if noise_limited else _HIGHER_CAPS:
        shots = min(factor * max(settings.max_shots, MIN_SHOTS), MAX_SHOTS)
        access = replace(settings.access, max_qpu_seconds=cap and factor * cap)
        flags = f"--max-shots {shots:g}" + (f" --max-qpu-seconds {factor * cap:g}" if cap else "")
        yield f"{words} {flags}".strip(), replace(best, max_shots=shots, access=access), compiler
    if device.target is not None:
        access = replace(settings.access, copies=AUTO)
        yield "--backend ideal", replace(settings, access=access), Compiler(Device("ideal", True))


def _working(
    problem: Problem, changes: Iterable[tuple[str, Settings, Compiler]], within: float = _CURED
) -> Iterator[str]:
    """Rehearse each change, and describe those that bring the error within a bound."""
    for flags, settings, compiler in changes:
        try:
            strategy = choose(ways_to_solve(problem, settings), compiler)
        except InputError:
            continue
        bound = min(within, _CURED)
        if strategy.error <= bound and (found := strategy.expectation(QUICK)).error <= bound:
            cost = _cost(found.dear.forecast.budget)
            yield f"{flags} is forecast to reach an error of {percent(found.error)} with {cost}."


def _cost(budget: Budget) -> str:
    time = f" and {budget.seconds:,.0f} QPU seconds" if budget.seconds else ""
    return f"{budget.shots:,} shots{time}"
