"""Decides between solving a system as a whole and solving it block by block."""

from dataclasses import dataclass, replace

from qcg_hw.backends.device import Device
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.decomposition.prepared import why_not_in_blocks
from qcg_hw.errors import InputError
from qcg_hw.planning import advice
from qcg_hw.planning.blocks import BlockStrategy, choose_cut
from qcg_hw.planning.duration import simulation_seconds
from qcg_hw.planning.plan import make_plan
from qcg_hw.planning.strategy import CLEARLY_BETTER, SMALL_BILL, Strategy, choose, ways_to_solve
from qcg_hw.problems.problem import Problem
from qcg_hw.results.solution import Plan
from qcg_hw.runs.bench import compiler_for
from qcg_hw.settings import ALWAYS, NEVER, Settings
from qcg_hw.solving.prepared import PreparedProblem

# A system of at most so many rows is no larger than a block.
_ONE_BLOCK = 8
# Up to so many rows a fitted circuit holds all of A, and usually does best.
_FITTED = 16


@dataclass(frozen=True, eq=False)
class Whole:
    """A way to solve a system as a whole, with the same interface as `BlockStrategy`.

    Attributes:
        strategy: The way.
        also: What to add to a refusal, about blocks.
    """

    strategy: Strategy
    also: str = ""

    @property
    def prepared(self) -> PreparedProblem:
        """The problem and the choices."""
        return self.strategy.prepared

    @property
    def compiler(self) -> Compiler:
        """Compiles for the device."""
        return self.strategy.compiler

    @property
    def obstacle(self) -> str | None:
        """What would stop the run whatever its result."""
        return self.strategy.obstacle

    def refusal(self, *, force: bool = False) -> str | None:
        """Say why the run is refused, if it is."""
        strategy = self.strategy
        if not (strategy.obstacle if force else not strategy.feasible):
            return None
        return f"{advice.refusal(strategy)} {self.also}".strip()

    def simulation_seconds(self, simulator: str | None = None) -> float:
        """Return the CPU seconds that simulating the run would take; 0 if that is not known."""
        strategy = self.strategy
        if not strategy.is_rehearsed:
            # A compiler's places depend on what it has compiled, and asking must not change x.
            apart = compiler_for(self.compiler.device, self.prepared.settings)
            strategy = replace(strategy, compiler=apart)
        if strategy.ruled_out:
            return 0.0
        return self.prepared.sharers * simulation_seconds(strategy.rehearsal, simulator)

    def plan(self, notices: tuple[str, ...]) -> Plan:
        """Describe the run, beside the best that another method could do."""
        plan = make_plan(self.strategy, notices)
        return replace(plan, reason=plan.reason and f"{plan.reason} {self.also}".strip())


Choice = Whole | BlockStrategy


class Candidates:
    """The ways that a problem and the settings allow, checked before any backend is looked for.

    Raises:
        InputError: If there is none.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._sharers, self._problem = len(problem.columns), problem.leading_column
        self._ways: list[PreparedProblem] = []
        if problem.x0 is not None and not settings.read_x:
            raise InputError("x0 is corrected by an x that is read. Leave out --no-x, or x0.")
        hindrance, matrix = why_not_in_blocks(problem, settings), problem.matrix
        if settings.decompose == ALWAYS and hindrance:
            raise InputError(f"--decompose always cannot be followed. {hindrance}")
        self._may_cut = settings.decompose == ALWAYS or (
            settings.decompose != NEVER
            and not hindrance
            and settings.refinements > 0
            and matrix.size > _ONE_BLOCK
        )
        is_singular = self._may_cut and (matrix.extent.rank_deficient or not matrix.extent.largest)
        try:
            if settings.decompose != ALWAYS or is_singular:
                self._ways = ways_to_solve(self._problem, settings)
        except InputError:
            if is_singular or not self._may_cut:
                raise

    def best(self, device: Device, settings: Settings) -> Choice:
        """Choose, under these caps.

        Blocks are taken if no whole way without a factorisation meets the aim at a like bill, and
        they do better.
        """
        compiler = compiler_for(device, settings)

        def whole(caps: Settings, *, factorised: bool = True) -> Strategy | None:
            ways = [way for way in self._ways if factorised or not way.system.factorised]
            posed = [replace(way, settings=caps, sharers=self._sharers) for way in ways]
            return choose(posed, compiler) if posed else None

        usual = None
        if not self._may_cut or self._problem.matrix.size <= _FITTED or device.target is None:
            usual = whole(settings)
            if usual and not (self._may_cut and _may_gain(usual)):
                return Whole(usual)
        cutting = compiler_for(device, settings, blocks=True)
        blocks = choose_cut(self._problem, settings, cutting, self._sharers)
        if blocks.meets_aim:
            bill = max(CLEARLY_BETTER * blocks.bill, SMALL_BILL)
            rival = None if usual else whole(settings.within_seconds(bill), factorised=False)
            if rival and rival.meets_aim:
                return Whole(Strategy(rival.prepared.under(settings), compiler))
            return blocks
        usual = usual or whole(settings)
        if usual is None or (blocks.feasible and blocks.error < usual.error):
            return blocks
        return Whole(usual, blocks.refusal() or "")


def _may_gain(whole: Strategy) -> bool:
    """Tell whether blocks might do better than a way."""
    if not whole.prepared.first_round.needs_circuits:
        return False
    return whole.prepared.system.factorised or not whole.meets_aim
