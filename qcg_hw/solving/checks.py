"""Checks what a method's own circuits measured: can it be trusted, and would more shots help?"""

from collections.abc import Sequence

import numpy as np

from qcg_hw.measurement.experiment import Experiment
from qcg_hw.measurement.measurements import Measurements
from qcg_hw.solving.solution_fit import SolutionFit

# Measurements that are this many standard errors from every spectrum are not those of a matrix.
_IMPOSSIBLE = 5
# More shots help if this many times as many would bring the errors below this share.
_FAR_MORE, _HELPS = 10, 0.8


def fault_of(fit: SolutionFit, measurements: Measurements, round: int) -> str:
    """Say why the inner products behind a fit cannot be trusted; nothing if they can."""
    cure = "Try another backend, or a smaller system."
    if not measurements.has_signal(round):
        return f"The circuits showed no signal: their counts are like random bits. {cure}"
    off = max(fit.ensemble.misfit**0.5, fit.measured.excess_rank(fit.outline.size))
    if off > _IMPOSSIBLE:
        return (
            "The measured inner products cannot be those of this system: no spectrum gives them "
            f"within their errors. {cure}"
        )
    return ""


def shots_help(experiments: Sequence[Experiment], measurements: Measurements) -> bool:
    """Tell whether more shots would lower the errors of experiments, or gate noise sets those."""
    gains = [
        measurements.error_with(one, _FAR_MORE * measurements.shots(one))
        / measurements.error_with(one, 0)
        for one in experiments
    ]
    return bool(np.exp(np.mean(np.log(gains))) < _HELPS)
