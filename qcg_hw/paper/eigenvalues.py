"""Estimates eigenvalues and the condition number by Lanczos, with the solver's circuits."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.providers import BackendV2

from qcg_hw.connection import connect, is_device
from qcg_hw.errors import InputError, PlanRefusedError
from qcg_hw.estimators.inner_products import MOST_DECAY, InnerProductEstimator
from qcg_hw.estimators.methods import CHEAPEST, METHODS
from qcg_hw.estimators.swap import OutOfReachError
from qcg_hw.krylov import spectrum as krylov
from qcg_hw.krylov.cg import SIGNIFICANT, with_floor
from qcg_hw.krylov.eigenvalue_list import Fit, fewest_eigenvalues
from qcg_hw.krylov.spectrum import Spectrum
from qcg_hw.measurement.kinds import moment_experiment
from qcg_hw.measurement.on_backend import BackendMeasurements
from qcg_hw.planning.obstacles import obstacle
from qcg_hw.problems.choice.candidates import candidate_systems
from qcg_hw.problems.forms import as_matrix
from qcg_hw.problems.problem import Problem
from qcg_hw.problems.vectors import as_vector
from qcg_hw.results.solution import Quantity
from qcg_hw.runs.bench import compiler_for
from qcg_hw.settings import AUTO, Settings
from qcg_hw.solving.exact_search import ROUNDING
from qcg_hw.solving.prepared import PreparedProblem
from qcg_hw.storage.journal import open_journal

_DEFAULT_ITERATIONS = 32


@dataclass(frozen=True, eq=False)
class RitzValues:
    """What Lanczos has measured of the spectrum of A.

    The values approach the extreme eigenvalues from inside, so κ is approached from below. Error
    bars cover noise, and not the distance that is left when the iterations stop short.

    Attributes:
        values: The Ritz values in ascending order. With shots, the fewest that explain the data.
        std: The standard error of each; zero on `exact`.
        weights: The share of ‖b‖² on each.
        kappa: The largest value over the smallest. Its error is infinite if the smallest cannot be
            told from zero.
        iterations: The iterations that were measured.
        shots: All shots, of every purpose.
        backend: The backend's name.
        simulated: Whether the counts came from a simulator; None for an unknown backend object.
        method: `swap` or `moments`.
        encoding: The block encoding that was used.
        factorised: Whether building the circuits took a classical factorisation of A.
        notices: What a reader of the result should know.
        seed: The seed, which repeats the run and its random b.
    """

    values: np.ndarray
    std: np.ndarray
    weights: np.ndarray
    kappa: Quantity
    iterations: int
    shots: int
    backend: str
    simulated: bool | None
    method: str
    encoding: str
    factorised: bool
    notices: tuple[str, ...]
    seed: int


def lanczos(
    A: Any,
    b: Any = None,
    *,
    backend: str | BackendV2 = "exact",
    method: str = "moments",
    max_iterations: int = _DEFAULT_ITERATIONS,
    max_shots: float = 1_000_000,
    mitigation: str | None = None,
    encoding: str = "auto",
    seed: int | None = None,
) -> RitzValues:
    """Measure Ritz values of a positive definite A, and with them its condition number.

    Args:
        A: As for `solve`, but it must be Hermitian and positive definite.
        b: The start vector, in any form that `solve` takes; by default a random one. Eigenvalues on
            which it has no weight stay unseen.
        backend: `"exact"`, `"ideal"`, `"fake_NAME"` or a simulator's `BackendV2`.
        method: `"swap"` is the paper's; `"moments"` needs far fewer shots and gates.
        max_iterations: The most iterations. Noise or the size of A may end them sooner.
        max_shots: A hard cap on all shots, which are spent for the most precise values.
        mitigation: As for `solve`.
        encoding: As for `solve`.
        seed: Makes the run repeatable.

    Raises:
        InputError: If the problem or an option cannot be used, or the backend is a real device.
        PlanRefusedError: If the circuits do not fit the backend, or its noise would erase them.
    """
    settings = Settings.of(
        dict(
            method=method,
            max_iterations=max_iterations,
            max_shots=max_shots,
            mitigation=mitigation,
            encoding=encoding,
            seed=seed,
        )
    )
    _refuse_device(backend)
    prepared = _prepare(A, b, settings)
    connection = connect(backend, settings.access, settings.seed, lambda _: None)
    device, system = connection.device, prepared.system
    if reason := obstacle(prepared, device):
        raise PlanRefusedError(f"The run is refused. {reason}")

    depth = min(settings.max_iterations or _DEFAULT_ITERATIONS, system.size)
    with open_journal(connection, None) as journal:
        measurements = BackendMeasurements(
            compiler_for(device, settings),
            journal,
            prepared.budget(),
            settings.mitigation_on(device),
        )
        row = METHODS[prepared.method]
        products = row.estimator(measurements, prepared.first_round.state, system.interval, 0)
        spectrum, std = _measure(products, depth, system.size, all_at_once=row.from_vectors)

    order = np.argsort(spectrum.nodes)
    values, std = system.alpha * spectrum.nodes[order], system.alpha * std[order]
    iterations = len(values) if device.exact else (len(products.experiments) + 1) // 2
    notices = [*connection.notices, *system.notices]
    if len(values) < system.size:
        notices.append(
            f"A has {system.size:,} eigenvalues and this run tells {len(values)} apart, so "
            "κ may be larger than this estimate, whatever its error bar."
        )
    return RitzValues(
        values=values,
        std=std,
        weights=spectrum.weights[order],
        kappa=_kappa(values, std),
        iterations=iterations,
        shots=measurements.budget.shots,
        backend=device.name,
        simulated=device.is_simulation,
        method=prepared.method,
        encoding=system.encoding.name,
        factorised=system.encoding.factorised,
        notices=tuple(notices),
        seed=settings.seed,
    )


def _refuse_device(backend: str | BackendV2) -> None:
    if is_device(backend):
        raise InputError(
            "lanczos does not run on a real device, since it keeps no run directory and an "
            "interruption would lose paid jobs. Use 'exact', 'ideal' or 'fake_NAME'."
        )


def _prepare(a: Any, b: Any, settings: Settings) -> PreparedProblem:
    matrix = as_matrix(a)
    if b is None:
        b = np.random.default_rng(settings.seed).normal(size=matrix.size)
    start = as_vector(b, matrix.size, "b")
    if not start.entries.any():
        raise InputError("b is zero, so it starts no Krylov space. Leave it out for a random b.")
    if not matrix.is_hermitian or matrix.extent.negative < math.inf or matrix.extent.rank_deficient:
        raise InputError(
            "lanczos needs a Hermitian positive definite A. Add a multiple of the identity, or "
            "pass A†A for the squared singular values."
        )
    problem = Problem(matrix, start)
    # Without x to read, A is not scaled, which would give the spectrum of another matrix.
    system = candidate_systems(problem, encoding=settings.encoding, read_x=False, indefinite=False)[
        0
    ]
    method = CHEAPEST if settings.method == AUTO else settings.method
    return PreparedProblem(problem, settings, system, method, refinements=0)


def _measure(
    products: InnerProductEstimator, depth: int, size: int, *, all_at_once: bool
) -> tuple[Spectrum, np.ndarray]:
    """Return the Ritz values of A/α, and their errors."""
    measurements, interval = products.measurements, products.interval
    if measurements.exact:
        spectrum = krylov.lanczos(with_floor(products, ROUNDING), interval, max_iterations=depth)
        return spectrum, np.zeros_like(spectrum.nodes)
    if measurements.decay(moment_experiment(products.b, 0, 1)) > MOST_DECAY:
        raise PlanRefusedError(
            "The run is refused. Gate noise would erase the signal of a single query. Use a "
            "smaller or more structured system, or the backend 'ideal'."
        )

    def fit() -> Fit:
        return fewest_eigenvalues(products.measured(), interval, size)

    if all_at_once:
        # Moments do not depend on the recurrence, and the fit below does its work on them.
        products.advance(0.0, depth, measurements.budget.affordable())
    else:
        with suppress(OutOfReachError):
            krylov.lanczos(products, interval, max_iterations=depth)
    _top_up(products, fit())
    final = fit()
    return final.spectrum, final.node_std


def _top_up(products: InnerProductEstimator, fit: Fit) -> None:
    """Spend what is left: half evenly, and half where it lowers the relative errors most."""
    spent, sizes = products.shots(), np.maximum(fit.spectrum.nodes, fit.node_std)
    squares = (sizes**-2.0 @ fit.node_gain**2).reshape(len(spent), -1).sum(axis=1)
    worth = np.sqrt(squares * spent)
    left = products.measurements.budget.affordable()
    products.top_up(left * (worth / worth.sum() + 1 / len(spent)) / 2)


def _kappa(values: np.ndarray, std: np.ndarray) -> Quantity:
    lowest, highest = float(values[0]), float(values[-1])
    if len(values) == 1:
        return Quantity(1.0, 0.0)
    kappa = highest / lowest if lowest > 0 else math.inf
    if lowest <= SIGNIFICANT * std[0]:
        return Quantity(kappa, math.inf)
    return Quantity(kappa, kappa * math.hypot(std[0] / lowest, std[-1] / highest))
