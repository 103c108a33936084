"""The benchmark uses private modules, so a change to them must not break it unnoticed."""

from importlib import import_module
from pathlib import Path

import pytest

import qcg_hw


@pytest.fixture
def benchmark_script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent.parent / "scripts")
    return import_module("benchmark")


def test_a_measured_section_replaces_its_table_and_nothing_else(
    benchmark_script, tmp_path, monkeypatch
):
    solves = benchmark_script.solves
    case = solves.Case("definite:2:3", backend="ideal", options={"method": "moments"}, seeds=1)
    row = solves.run((case, 0))
    assert 0 < row["error"] < 0.1
    monkeypatch.setitem(benchmark_script.SECTIONS, "swap", [case])

    page = tmp_path / "benchmarks.md"
    page.write_text("A\n<!-- machine -->\n<!-- end -->\n<!-- swap -->\nstale\n<!-- end -->\nZ\n")
    benchmark_script.page.write({case.key(0): row}, "a test", tmp_path)
    text = page.read_text(encoding="utf-8")
    assert f"| random definite 2×2, κ = 3 | random | **{100 * row['error']:.2g}%** |" in text
    assert "stale" not in text
    assert (text[0], text[-2]) == ("A", "Z")


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["ideal", "fake_manila"])
def test_the_surveys_repeats_are_what_plan_and_solve_give(benchmark_script, backend):
    system, options = ([[2, 1], [1, -1]], [1, -2]), {"backend": backend}
    expected, runs = benchmark_script.solves.planned_and_repeated(*system, options, [1, 2])
    assert expected.error == qcg_hw.plan(*system, **options).expected_error
    assert runs[1].x == pytest.approx(qcg_hw.solve(*system, seed=2, **options).x, rel=1e-9)
    assert runs[0].x != pytest.approx(runs[1].x, rel=1e-9)
