"""What all solves of a run share: the backend, the budget, and what has been learnt of both."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from qcg_hw.backends.device import Device
from qcg_hw.backends.labels import round_key
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.connection import Connection
from qcg_hw.decomposition.prices import Prices
from qcg_hw.errors import InputError
from qcg_hw.measurement.calibration import STALE
from qcg_hw.measurement.on_backend import BackendMeasurements
from qcg_hw.progress import Reporter
from qcg_hw.results.solution import Solution
from qcg_hw.runs.inputs import RunInputs
from qcg_hw.settings import Settings
from qcg_hw.storage import calibrations
from qcg_hw.storage.journal import Journal
from qcg_hw.storage.run_directory import RunDirectory


def compiler_for(device: Device, settings: Settings, *, blocks: bool = False) -> Compiler:
    """Make the compiler of a run, for a whole system or for its blocks."""
    access = settings.access
    return Compiler(device, access.copies, access.suppression_on(device), common_places=blocks)


@dataclass(frozen=True)
class Spending:
    """What some solves have cost. The attributes are those of `Solution`."""

    shots: int = 0
    samples: int = 0
    jobs: int = 0
    qpu_seconds: float = 0.0
    shots_by_purpose: dict[str, int] = field(default_factory=dict)

    def plus(self, other: "Spending | Solution", sign: int = 1) -> "Spending":
        """Add the cost of further solves, or with the sign −1 take it away."""
        purposes = dict(self.shots_by_purpose)
        for kind, shots in other.shots_by_purpose.items():
            purposes[kind] = purposes.get(kind, 0) + sign * shots
        return Spending(
            self.shots + sign * other.shots,
            self.samples + sign * other.samples,
            self.jobs + sign * other.jobs,
            max(float(self.qpu_seconds + sign * other.qpu_seconds), 0.0),
            purposes,
        )


class Bench:
    """A backend that is in use, with all counts and bills of the run so far.

    Args:
        inputs: The next solve, which gives the caps and the stored calibration.
        solve: Its number in the run.
        connection: The backend.
        compiler: Compiles for it.
        directory: Where the run is recorded, if anywhere.
        reporter: Gets a line for each job.
        calibration_dir: Where newly measured readout errors are kept, if anywhere.

    Attributes:
        holds: Whether a batch or session stays open from one solve to the next.
    """

    def __init__(
        self,
        inputs: RunInputs,
        solve: int,
        connection: Connection,
        compiler: Compiler,
        directory: RunDirectory | None,
        reporter: Reporter,
        calibration_dir: Path | None = None,
    ) -> None:
        settings, budget = inputs.prepared.settings, inputs.columns(solve)[0].budget()
        self.connection, self.reporter, self.holds = connection, reporter, False
        self._calibration_dir, self._saved = calibration_dir, set(inputs.calibration)
        self._mitigation = settings.mitigation_on(connection.device)
        self._active = self._began = datetime.now(UTC)
        self.compiler, self.prices = compiler, Prices(compiler, self._mitigation)
        if directory is not None:
            connection.bind(directory)
        self.journal = Journal(connection.open_runner(directory), directory, budget.max_shots)
        try:
            self.measurements = BackendMeasurements(
                compiler,
                self.journal,
                budget,
                self._mitigation,
                calibration=inputs.calibration,
                stored=self.journal.stored_calls(),
                first_round=round_key(solve),
                notify=self._job_begins,
                trial=settings.access.decoupling is None,
            )
        except BaseException:
            self.journal.close()
            raise
        quota = math.inf if connection.quota_seconds is None else connection.quota_seconds
        budget.max_seconds = min(budget.max_seconds, budget.seconds + quota)

    @property
    def spent(self) -> Spending:
        """What the whole run has cost."""
        budget, samples = self.measurements.budget, self.measurements.samples
        return Spending(budget.shots, samples, budget.jobs, budget.seconds, dict(budget.by_kind))

    def prepare_for(self, compiler: Compiler) -> None:
        """Get ready for a solve. After a long pause, a device's best qubits are chosen anew."""
        if compiler is not self.compiler:
            self.compiler, self.prices = compiler, Prices(compiler, self._mitigation)
            self.measurements.compile_with(compiler)
        # Readout is calibrated in the first job, and the last may end many hours later.
        self._began, connection = datetime.now(UTC), self.connection
        if connection.reach and self._began - self._active > STALE:
            device = connection.reach().describe(refresh=True)
            self.measurements.move_to(device.with_rep_delay(connection.device.rep_delay))

    def settle(self) -> None:
        """End a solve. Unless it is held, close the batch or session, whose bill is then final."""
        if not self.holds:
            self.journal.close()
        self.measurements.budget.seconds = self.journal.bill.seconds
        self._active = datetime.now(UTC)

    def save_calibration(self) -> list[str]:
        """Store the readout errors that are new, and return a notice if that fails."""
        new = {q: r for q, r in self.measurements.calibration.items() if q not in self._saved}
        self._saved.update(new)
        try:
            if new and self._calibration_dir is not None:
                calibrations.save(self._calibration_dir, self.connection.device, new, self._began)
        except InputError as error:
            return [str(error)]
        return []

    def show_spending(self) -> None:
        """Let the next lines of progress show what has been spent."""
        budget = self.measurements.budget
        cap = budget.max_seconds if budget.max_seconds < math.inf else None
        self.reporter.spent(budget.shots, budget.max_shots, budget.seconds, cap)

    def _job_begins(self, text: str) -> None:
        self.show_spending()
        self.reporter(text)
