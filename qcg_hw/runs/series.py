"""A run: a series of solves on one backend, under one budget and in one directory."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from qcg_hw.compilation.compiler import Compiler
from qcg_hw.connection import Connection
from qcg_hw.decomposition.prepared import CutProblem
from qcg_hw.legacy import runs as legacy
from qcg_hw.progress import Reporter
from qcg_hw.results.solution import Solution
from qcg_hw.runs.bench import Bench, Spending, compiler_for
from qcg_hw.runs.carrying_out import Adviser, carry_out
from qcg_hw.runs.inputs import RunInputs
from qcg_hw.runs.observer import Callbacks, read_starts, write_starts
from qcg_hw.runs.records import SolveRecords
from qcg_hw.runs.stored_results import reopen, stored_solution
from qcg_hw.solving.prepared import PreparedProblem
from qcg_hw.storage.journal import naming_resume
from qcg_hw.storage.run_directory import RunDirectory


class Series:
    """Numbers the solves of a run, records them, and keeps the backend from one to the next.

    Attributes:
        directory: Where the run is recorded, once it is.
        number: The number of the next solve.
        holds: Whether the lock and any batch or session are kept between solves.
        calibration_dir: Where newly measured readout errors are kept, if anywhere.
        outputs: The files that the command line is to write, by their flags.
    """

    def __init__(self, reporter: Reporter, directory: RunDirectory | None = None) -> None:
        self.directory, self.number, self.holds = directory, 0, False
        self.calibration_dir: Path | None = None
        self.outputs: dict[str, str] = {}
        self._reporter, self._finished = reporter, Spending()
        self._bench: Bench | None = None
        self._calls: list[int] | None = None

    @property
    def spent(self) -> Spending:
        """What all solves so far have cost."""
        return self._bench.spent if self._bench else self._finished

    @property
    def records(self) -> SolveRecords | None:
        """The records of the next solve, if an earlier process or call has begun it."""
        own = self.directory and SolveRecords(self.directory, self.number)
        return own if own and own.has_begun else None

    @contextmanager
    def working(self) -> Iterator[None]:
        """Hold the directory's lock for a solve."""
        try:
            if self.directory is not None:
                self.directory.lock(repair=self._calls is None)
                if self._bench and self._calls != self.directory.call_numbers():
                    # Another process has added to the run, so its counts are read again.
                    self._drop_bench()
            yield
        finally:
            if self.directory is not None:
                self._calls = self.directory.call_numbers()
                if not self.holds:
                    self.directory.close()

    def release(self) -> None:
        """Close any batch or session, and give the lock back."""
        self.holds = False
        try:
            if self._bench is not None:
                self._bench.holds = False
                self._bench.settle()
        finally:
            if self.directory is not None:
                self.directory.close()

    def pass_over(self, solution: Solution | None) -> None:
        """Go on to the next solve, and count the cost of this one if it has a result."""
        self.number += 1
        self._finished = self._finished.plus(solution) if solution else self._finished

    def begin(
        self,
        inputs: RunInputs,
        connection: Connection,
        compiler: Compiler,
        path: Path | None,
        callbacks: Callbacks,
        advise: Adviser | None,
    ) -> Solution:
        """Record a new solve and carry it out. The first one creates the directory at `path`."""
        if self.directory is not None:
            SolveRecords(self.directory, self.number).begin(*inputs.describe())
        elif path is not None:
            description, files = inputs.describe()
            description["outputs"] = self.outputs
            self.directory = RunDirectory.create(
                path, description=description, files=files, device=connection.device
            )
            self._reporter(f"Recording the run in {self.directory.path}")
        return self._carry_out(inputs, connection, compiler, callbacks, advise)

    def finish(self, connection: Connection, callbacks: Callbacks) -> Solution:
        """Finish the next solve from what it has paid for."""
        records = self.records
        assert records is not None
        inputs, earlier = RunInputs.read(records), stored_solution(records)
        directory, prepared = records.directory, inputs.prepared
        reopen(records)
        self._reporter.stage("Loading the stored counts")
        if isinstance(prepared, PreparedProblem) and not records.number:
            if (x := legacy.refined_x(directory, earlier)) is not None and not read_starts(records):
                write_starts(records, [x])
            unusable = legacy.label_counts(directory, prepared, connection)
            inputs = replace(inputs, notices=(*inputs.notices, *unusable))
        blocks = isinstance(prepared, CutProblem)
        compiler = compiler_for(connection.device, prepared.settings, blocks=blocks)
        return self._carry_out(inputs, connection, compiler, callbacks, None)

    def _carry_out(
        self,
        inputs: RunInputs,
        connection: Connection,
        compiler: Compiler,
        callbacks: Callbacks,
        advise: Adviser | None,
    ) -> Solution:
        directory, number = self.directory, self.number
        with naming_resume(directory):
            bench = self._bench = self._bench or Bench(
                inputs,
                number,
                connection,
                compiler,
                directory,
                self._reporter,
                self.calibration_dir,
            )
            bench.holds = self.holds
            try:
                bench.prepare_for(compiler)
                solution = carry_out(
                    inputs, number, bench, self.records, self._finished, callbacks, advise
                )
            except BaseException:
                # A job may still be pending, which only reading the records again collects.
                self._drop_bench() if directory else self.pass_over(None)
                raise
        self.pass_over(solution)
        return solution

    def _drop_bench(self) -> None:
        bench, self._bench = self._bench, None
        if bench is not None:
            bench.journal.close()
