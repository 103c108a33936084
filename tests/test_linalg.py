"""Holds `qcg_hw.linalg.cg` against SciPy's own, on exact probabilities."""

import inspect
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse import linalg as scipy_linalg

from qcg_hw import linalg

cg = partial(linalg.cg, backend="exact")
A = np.array([[4.0, 1, 0, 0], [1, 5, 2, 0], [0, 2, 3, 1], [0, 0, 1, 4]])
B = np.array([-1, -0.5, -1, 2])
X = np.linalg.solve(A, B)
REFINED = {"backend": "ideal", "method": "moments", "refine": "auto", "seed": 0}
COMPLEX = A + 0.5j * (np.eye(4, k=1) - np.eye(4, k=-1))


def test_the_signature_begins_as_scipy_s():
    ours = list(inspect.signature(linalg.cg).parameters.values())[:-1]
    theirs = inspect.signature(scipy_linalg.cg).parameters.values()
    assert [(p.name, p.kind, p.default) for p in ours] == [
        (p.name, p.kind, p.default) for p in theirs
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("matrix", "b", "options"),
    [
        pytest.param(A, B, {}, id="array"),
        pytest.param(sparse.csr_array(A), B[:, None], {}, id="sparse, column"),
        pytest.param(scipy_linalg.aslinearoperator(A), B, {}, id="operator"),
        pytest.param(A.astype(int), [1, 2, 0, 1], {}, id="integers"),
        pytest.param(COMPLEX, B, {}, id="complex A"),
        pytest.param(A.astype(complex), B, {}, id="complex type"),
        pytest.param(A, B + 1j, {}, id="complex b"),
        pytest.param(A, 0 * B, {"x0": B}, id="zero b"),
        pytest.param(A, B, {"x0": X}, id="x0 is the answer"),
        pytest.param(A, B, {"x0": 100 * B}, id="bad x0"),
        pytest.param(A, B, {"atol": 10.0}, id="atol above b"),
        pytest.param(A, 1e6 * B, {"rtol": 0, "atol": 1.0}, id="atol alone"),
        pytest.param(A, B, {"maxiter": 1}, id="maxiter 1"),
        pytest.param(A, B, {"maxiter": 2, "x0": B}, id="maxiter 2"),
        pytest.param(A, B, {"maxiter": 10_000}, id="ample maxiter"),
    ],
)
def test_cases_end_as_in_scipy(matrix, b, options):
    x, info = cg(matrix, b, **options)
    expected, expected_info = scipy_linalg.cg(matrix, b, **options)
    assert (info, x.shape, x.dtype) == (expected_info, expected.shape, expected.dtype)
    assert_allclose(x, expected, atol=1e-4 * np.linalg.norm(expected))


def test_a_good_guess_costs_nothing_and_is_not_handed_back():
    x, info = linalg.cg(A, B, X, backend="no backend is looked for", callback=pytest.fail)
    assert (info, x.tolist()) == (0, X.tolist())
    assert not np.shares_memory(x, X)


def test_the_callback_gets_x_with_the_guess_in_it():
    seen = []
    x, info = linalg.cg(A, B, B, rtol=1e-4, callback=seen.append, **REFINED)
    residuals = [np.linalg.norm(B - A @ step) for step in seen]
    assert (info, len(seen) > 1) == (0, True)
    assert residuals[-1] <= 1e-4 * np.linalg.norm(B) < residuals[0]
    assert_allclose(seen[-1], x)


def test_running_out_of_shots_is_not_convergence():
    x, info = linalg.cg(A, B, rtol=1e-14, backend="ideal", max_shots=1e4, method="moments", seed=0)
    assert info > 0
    assert_allclose(x, X, atol=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"M": np.eye(4)}, "no classical preconditioner reaches"),
        ({"x0": [1, 2]}, "x0 has 2 entries"),
        ({"atol": -1}, "atol must be"),
        ({"maxiter": 0}, "maxiter must be"),
        ({"read_x": False}, "does not take read_x"),
    ],
)
def test_what_cannot_be_used_is_a_value_error(options, message):
    with pytest.raises(ValueError, match=message):
        cg(A, B, **options)
