"""Chooses how to cut a matrix into blocks, by rehearsing the cycle with NumPy and a run's noise.

The rehearsal solves the blocks classically, which no run does. Its values never leave the plan.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qcg_hw.backends.device import JOB_OVERHEAD_SECONDS
from qcg_hw.backends.jobs import Weight
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.decomposition.cycle import CycleResult, best_cycle, solve_in_cycles
from qcg_hw.decomposition.levels import Block, Cut, Level
from qcg_hw.decomposition.prepared import CutProblem, Hierarchy
from qcg_hw.decomposition.prices import Price, Prices, divide_shots
from qcg_hw.decomposition.steps import correction_sizes, has_room
from qcg_hw.errors import InputError
from qcg_hw.estimators.methods import CHEAPEST
from qcg_hw.measurement.forecast import ANGLES_PER_GATE
from qcg_hw.planning import obstacles
from qcg_hw.planning.duration import seconds_for_blocks
from qcg_hw.planning.strategy import HOPELESS_ERROR
from qcg_hw.problems.problem import Problem
from qcg_hw.problems.vectors import norm
from qcg_hw.results.solution import Plan
from qcg_hw.results.summary import percent
from qcg_hw.settings import BOUNDS, Settings

# Blocks of 8 rows take a quarter of the gates that those of 16 do, which are tried only if needed.
_SIZES = 8, 16
# Smaller cores overlap more and converge faster, but make more blocks.
_CORE_SHARES = 6 / 8, 5 / 8, 4 / 8
# Finer blocks take more shots and fewer cycles.
_PRECISIONS = 0.05, 0.1, 0.2
# So many blocks of each level are prepared and priced, and stand for the others.
_PRICED = 6
# A block with this condition number gives no usable correction, whatever its scaling.
_SINGULAR = 1e12
# Calibration and rounding add this share to the shots.
_REFERENCES = 1.02


class _RehearsedSteps:
    """A `BlockSolver` that bills a budget as a run would, and adds the noise of its shots."""

    def __init__(self, posed: CutProblem, prices: Prices) -> None:
        self._posed, self._prices, self._rng = posed, prices, np.random.default_rng(0)
        self.budget, self.forecast = posed.budget(), prices.forecast
        self.budget.price_for(self.forecast.device)
        self.weights: list[Weight] = []
        self.circuits: list[tuple[Price, int]] = []
        self._before = self._last = 0

    def begin_cycle(self) -> bool:
        spent = self.budget.shots // self.budget.sharers
        self._before, self._last = spent, spent - self._before
        return has_room(self.budget, self._posed.hierarchy.finest, self._last)

    def __call__(self, level: Level, residual: np.ndarray, precision: float) -> list[np.ndarray]:
        blocks, is_complex = level.blocks, np.iscomplexobj(residual)
        stride = math.ceil(len(blocks) / _PRICED)
        systems = map(self._posed.hierarchy.system, blocks[::stride])
        priced = [self._prices.of(system, is_complex=is_complex) for system in systems]
        prices = [priced[index // stride] for index in range(len(blocks))]
        sizes = correction_sizes(level, residual)
        shots = divide_shots(prices, sizes, precision, self.budget)
        found = [
            self._measured(block, residual[block.rows], price, own)
            for block, price, own in zip(blocks, prices, shots, strict=True)
        ]
        self._bill([(price, own) for price, own in zip(prices, shots, strict=True) if own])
        return found

    def _measured(self, block: Block, rhs: np.ndarray, price: Price, shots: int) -> np.ndarray:
        """Return a block's solution with the noise of its shots, as its scaled system has it."""
        x = np.linalg.solve(block.entries, rhs) * bool(shots)
        if not (shots and rhs.any()) or self.forecast.exact:
            return x
        scale = np.sqrt(np.abs(block.entries).max(axis=1))
        inverse = scale[:, None] * np.linalg.inv(block.entries) * scale
        # A price holds for a random b. A residual varies quickly and has a smaller solution, so
        # the same shots leave a larger relative error.
        usual, own = norm(inverse.ravel()) * norm(rhs / scale) / math.sqrt(len(x)), norm(scale * x)
        error = min(price.error_with(shots) * math.sqrt(usual / own), 1)
        # The best polynomial for its noise shrinks x by the square of the relative error.
        noise = error * math.sqrt((1 - error**2) / len(x)) * own / scale
        return (1 - error**2) * x + noise * self._rng.normal(size=len(x))

    def _bill(self, measured: list[tuple[Price, int]]) -> None:
        if not measured:
            return
        budget, forecast = self.budget, self.forecast
        circuits = [(price, price.count_for(shots)) for price, shots in measured]
        self.circuits += circuits
        middles = [forecast.size(price.reader.experiments(n // 2)[0]) for price, n in circuits]
        shots = np.array([n for _, n in measured]) * _REFERENCES * budget.sharers
        budget.jobs += 1
        budget.shots += 0 if forecast.exact else int(shots.sum())
        if not forecast.noisy:
            return
        seconds = shots @ [forecast.device.shot_overhead + size.seconds for size in middles]
        budget.estimated_shot_seconds = seconds / shots.sum()
        billed = float(budget.bills.factors @ [JOB_OVERHEAD_SECONDS, seconds])
        budget.seconds += billed
        budget.bills.learn(JOB_OVERHEAD_SECONDS, seconds, billed)
        waves = math.ceil(budget.sharers * len(circuits) / len(middles[0].patches))
        turns = waves * max(n * len(price.reader.experiments(0)) for price, n in circuits)
        gates = turns * len(middles[0].patches) * float(np.mean([m.gates for m in middles]))
        rows = forecast.twirls_of_a_task
        self.weights.append(
            Weight(gates, (rows > 1) * ANGLES_PER_GATE * rows * gates, rows * turns)
        )


@dataclass(frozen=True, eq=False)
class BlockStrategy:
    """One way to solve a problem block by block, with its rehearsal."""

    prepared: CutProblem
    compiler: Compiler
    prices: Prices

    @cached_property
    def _rehearsal(self) -> tuple[_RehearsedSteps, list[CycleResult], str | None]:
        steps = _RehearsedSteps(self.prepared, self.prices)
        return steps, *solve_in_cycles(self.prepared, steps, exact=self.compiler.device.exact)

    @cached_property
    def obstacle(self) -> str | None:
        """What would stop the run whatever its result."""
        prepared, device = self.prepared, self.compiler.device
        hierarchy = prepared.hierarchy
        if any(np.linalg.cond(_equilibrated(b.entries)) > _SINGULAR for b in hierarchy.blocks):
            return "Some of its blocks are singular, as they can be if A has zeros on its diagonal."
        try:
            widest = hierarchy.system(max(hierarchy.blocks, key=lambda block: len(block.rows)))
            jobs = len([*hierarchy.finest])
            found = obstacles.too_wide(widest.qubits + 1, device)
            found = found or obstacles.too_tight(prepared.settings, jobs, device)
            # Rehearsing prepares the blocks, which shows any that cannot be solved.
            _ = found or self._rehearsal
        except InputError as error:
            return f"One of its blocks cannot be solved. {error}"
        return found

    @property
    def meets_aim(self) -> bool:
        """Whether the run is forecast to meet its aim within the caps."""
        return not self.obstacle and self._rehearsal[2] is None

    @cached_property
    def error(self) -> float:
        """The true error of the rehearsal; infinite if there can be none."""
        if self.obstacle:
            return math.inf
        x = best_cycle(self._rehearsal[1]).x.value
        true = np.linalg.solve(self.prepared.problem.matrix.entries, self.prepared.b)
        return norm(x - true) / (norm(true) or 1)

    @property
    def feasible(self) -> bool:
        """Whether the run would give an x that is worth having, with a known error."""
        return self.meets_aim or (
            self.error < HOPELESS_ERROR and best_cycle(self._rehearsal[1]).error < 1
        )

    @property
    def bill(self) -> float:
        """The QPU seconds of the rehearsal."""
        return self._rehearsal[0].budget.seconds

    @property
    def cost(self) -> float:
        """What tells ways apart that meet the aim: the bill or the shots, times the jobs.

        Each job waits in a queue, so a tenth fewer jobs are worth a tenth more QPU time.
        """
        budget = self._rehearsal[0].budget
        return (budget.seconds or budget.shots or 1) * budget.jobs

    def refusal(self, *, force: bool = False) -> str | None:
        """Say why the run is refused, if it is."""
        if self.obstacle:
            return f"A cannot be solved in blocks. {self.obstacle}"
        if force or self.feasible:
            return None
        if self._rehearsal[2] == "budget_exhausted":
            off = percent(min(self.error, 1))
            return (
                f"The caps allow too few cycles over the blocks of A: x would be off by about "
                f"{off}, with no known error. Raise --max-shots, and any --max-qpu-seconds or "
                "--max-jobs."
            )
        return (
            "The cycle over the blocks of A does not converge, for any of the ways to cut it. That "
            "is usual for beams, frames and strongly indefinite matrices."
        )

    def simulation_seconds(self, simulator: str | None = None) -> float:
        """Return the CPU seconds that simulating the run would take; 0 on a device."""
        steps, device = self._rehearsal[0], self.compiler.device
        counts = [count for _, count in steps.circuits] * steps.budget.sharers
        gates = sum(weight.gates for weight in steps.weights)
        return seconds_for_blocks(counts, gates, device, simulator)

    def plan(self, notices: tuple[str, ...]) -> Plan:
        """Describe the rehearsal."""
        prepared, device, reason = self.prepared, self.compiler.device, self.refusal()
        hierarchy = prepared.hierarchy
        plan = Plan(
            feasible=reason is None,
            reason=reason,
            meets_aim=self.meets_aim,
            shots=0,
            shots_for_target=0.0,
            paper_shots=0.0,
            jobs=0,
            qpu_seconds=0.0,
            qubits=0,
            max_two_qubit_gates=0,
            two_qubit_gates_per_query=0,
            signal=1.0,
            expected_error=min(self.error, 1.0),
            iterations=0,
            history=(),
            backend=device.name,
            simulated=device.is_simulation,
            method=CHEAPEST,
            encoding="fitted",
            interval=(0.0, 1.0),
            preparation=hierarchy.preparation,
            mitigation=prepared.settings.mitigation_on(device),
            blocks=len(hierarchy.blocks),
            notices=(*notices, *prepared.problem.notices, hierarchy.notice),
        )
        return plan if self.obstacle or not self._rehearsal[0].circuits else self._with_costs(plan)

    def _with_costs(self, plan: Plan) -> Plan:
        (steps, cycles, _), forecast = self._rehearsal, self.prices.forecast
        budget, weight = steps.budget, sum(steps.weights, Weight())
        deepest = [price.reader.experiments(count - 1)[0] for price, count in set(steps.circuits)]
        system = self.prepared.hierarchy.system(self.prepared.hierarchy.finest.blocks[0])
        copies = len(forecast.size(deepest[0]).patches)
        room = 0.0 if forecast.device.simulated else sum(w.sub_job_seconds for w in steps.weights)
        room = min(room, max(budget.max_seconds - budget.seconds, 0))
        best = best_cycle(cycles)
        ahead = (
            math.log(min(best.aim, best.error)) / math.log(best.error) if 0 < best.error < 1 else 1
        )
        return replace(
            plan,
            shots=budget.shots,
            samples=budget.shots * copies,
            copies=copies,
            shots_for_target=float(budget.shots * ahead),
            jobs=budget.jobs,
            qpu_seconds=float(budget.seconds + room),
            sub_job_seconds=float(room),
            upload_bytes=round(weight.bytes),
            upload_seconds=float(weight.cpu_seconds),
            simulation_seconds=self.simulation_seconds(),
            qubits=system.qubits + 1,
            two_qubit_gates_per_query=system.gates_per_query,
            max_two_qubit_gates=max(map(forecast.gates, deepest)),
            signal=math.exp(-max(map(forecast.decay, deepest))),
            rounds=cycles[-1].number,
            iterations=sum(count - 1 for _, count in steps.circuits),
        )


def choose_cut(
    problem: Problem, settings: Settings, compiler: Compiler, sharers: int
) -> BlockStrategy:
    """Take the cheapest way to cut that meets the aim, or else the one with the least error."""
    prices, tried = Prices(compiler, settings.mitigation_on(compiler.device)), []
    for size in _sizes(problem.matrix.size):
        for cut in _cuts(size):
            hierarchy = Hierarchy.of(problem.matrix, cut, bounds=settings.spectrum == BOUNDS)
            for precision in _PRECISIONS:
                posed = CutProblem(problem, settings, hierarchy, precision, sharers=sharers)
                tried.append(BlockStrategy(posed, compiler, prices))
        if good := [one for one in tried if one.meets_aim]:
            return min(good, key=lambda one: one.cost)
        if any(one.feasible for one in tried):
            break
    return min(tried, key=lambda one: (not one.feasible, bool(one.obstacle), one.error))


def _sizes(rows: int) -> list[int]:
    """List the sizes of block that are smaller than the matrix."""
    return [size for size in _SIZES if size < rows] or [4 if rows > 4 else 2]


def _cuts(size: int) -> Iterator[Cut]:
    cores = [round(share * size) for share in _CORE_SHARES]
    yield from dict.fromkeys(Cut(size, core, coarse=True) for core in cores)
    yield Cut(size, cores[1], coarse=False)


def _equilibrated(entries: np.ndarray) -> np.ndarray:
    for axis in (1, 0):
        largest = np.abs(entries).max(axis=axis, keepdims=True)
        entries = entries / np.where(largest > 0, largest, 1)
    return entries
