"""Whole solves on each thing that can play a backend, and what the result says of it."""

from pathlib import Path

import numpy as np
import pytest
from mthree import M3Mitigation
from qiskit.providers import BackendV2, Options
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.executor_sampler import Sampler

import qcg_hw
from qcg_hw import report
from qcg_hw.backends.fakes import fake_backend
from tests.systems import error

A, B = np.array([[3.0, -1.2], [-1.2, 2.0]]), np.array([0.4, -1.0])
SMALL = {"backend": "fake_kolkata", "copies": 2, "max_shots": 20_000, "seed": 0}


@pytest.mark.parametrize("method", ["swap", "moments"])
def test_aer_solves_through_the_sampler_and_mthree(method, monkeypatch):
    called = set()

    def watch(owner, name):
        original = getattr(owner, name)

        def spy(*args, **kwargs):
            called.add(owner.__name__)
            return original(*args, **kwargs)

        monkeypatch.setattr(owner, name, spy)

    watch(AerSimulator, "run")
    watch(Sampler, "run")
    watch(M3Mitigation, "reduced_cal_matrix")
    solution = qcg_hw.solve(A, B, method=method, simulator="aer", run_dir="run", **SMALL)
    assert called == {"AerSimulator", "Sampler", "M3Mitigation"}
    assert error(solution.x, A, B) < solution.error < 0.2
    assert solution.simulator == qcg_hw.resume("run").simulator == "aer"
    assert "Aer, behind the Runtime Sampler" in str(solution)


def test_our_own_kernel_is_the_default():
    assert qcg_hw.solve(A, B, **SMALL).simulator == "fused"


@pytest.mark.parametrize("backend", ["ideal", "rough_manila"])
def test_aer_plays_only_fakes(backend):
    with pytest.raises(qcg_hw.InputError, match="no such fake"):
        qcg_hw.solve(A, B, backend=backend, simulator="aer")


class Stranger(BackendV2):
    """What another vendor's device looks like from outside."""

    target, max_circuits = fake_backend("fake_manila").target, None

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, circuit, **options):
        return AerSimulator(seed_simulator=circuit.size()).run(circuit, **options)


@pytest.mark.slow
def test_an_unknown_backend_is_not_called_a_simulation():
    options = SMALL | {"backend": Stranger(name="vendor"), "copies": 1, "method": "moments"}
    solution, plan = qcg_hw.solve(A, B, **options), qcg_hw.plan(A, B, **options)
    assert (solution.simulated, solution.simulator, plan.simulated) == (None, None, None)
    report.write_html(solution, "report.html")
    texts = str(solution), str(plan), Path("report.html").read_text(encoding="utf-8")
    assert "may be a simulator or a quantum computer" in texts[0]
    for claim in ("no quantum computer was", "no job was sent", "a simulation", "(simulated)"):
        assert not any(claim in text.lower() for text in texts)
