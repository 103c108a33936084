"""The answer rests on the circuits: with random bits in place of counts, nothing converges."""

from dataclasses import replace

import numpy as np
import pytest

import qcg_hw
from qcg_hw.simulation.backend import Local
from tests.marks import quick_then_slow
from tests.systems import error, poisson

B = np.random.default_rng(0).normal(size=4)
OPTIONS = {"max_shots": 200_000, "force": True, "seed": 0}


def flip_coins(monkeypatch, kind=None):
    """Replace the counts of all circuits, or of those of one kind."""
    run, rng = Local.run, np.random.default_rng(0)

    def coins(task, shots):
        outcomes = 2 ** len(task.program.measured)
        drawn = rng.multinomial(shots, [1 / outcomes] * outcomes, len(task.program.patches))
        return {outcome: int(n) for outcome, n in enumerate(drawn.ravel()) if n}

    def replaced(self, tasks):
        outcome = run(self, tasks)
        counts = [
            coins(task, shots) if kind in (None, task.label.meaning.kind) else own
            for task, own, shots in zip(tasks, outcome.counts, outcome.shots, strict=True)
        ]
        return replace(outcome, counts=counts)

    monkeypatch.setattr(Local, "run", replaced)


@pytest.mark.parametrize("read_x", [True, False])
@pytest.mark.parametrize("method", ["swap", "moments"])
@pytest.mark.parametrize(
    ("backend", "mitigation"),
    quick_then_slow([("ideal", None), ("fake_boston", "none"), ("fake_boston", "full")], 1),
)
def test_no_method_converges(monkeypatch, backend, mitigation, method, read_x):
    flip_coins(monkeypatch)
    options = OPTIONS | {"backend": backend, "mitigation": mitigation, "read_x": read_x}
    solution = qcg_hw.solve("poisson:4", B, method=method, **options)
    assert not solution.converged
    if not read_x:
        assert any("random bits" in notice for notice in solution.notices)
        true = B @ np.linalg.solve(poisson(4), B)
        assert abs(solution.energy.value - true) < 2 * solution.energy.std


@pytest.mark.parametrize("target", ["rtol", "xtol"])
def test_no_target_for_x_is_met_without_x(monkeypatch, target):
    flip_coins(monkeypatch)
    options = OPTIONS | {"backend": "ideal", target: 0.1}
    assert not qcg_hw.solve([[3, 1], [1, 2]], [1, 2], read_x=False, **options).converged


@pytest.mark.parametrize("b", ["point", "uniform", B], ids=["point", "uniform", "random"])
@pytest.mark.parametrize("backend", quick_then_slow(["ideal", "fake_boston"], 1))
def test_the_papers_method_fails_without_its_swap_tests(monkeypatch, backend, b):
    options = OPTIONS | {"backend": backend, "method": "swap"}
    good = qcg_hw.solve("poisson:4", b, **options)
    flip_coins(monkeypatch, "swap test")
    bad = qcg_hw.solve("poisson:4", b, **options)
    assert not bad.converged
    right = poisson(4) @ good.x
    assert good.residual < 0.2 < error(bad.x, poisson(4), right)
