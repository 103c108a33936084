"""The scripts of the two worked examples, against what physics says."""

import runpy
import sys
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[2] / "scripts"


def run(script, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [script, *arguments])
    runpy.run_path(str(SCRIPTS / script), run_name="__main__")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "line"),
    [
        # 67 MW from the slack bus through a reactance of 0.0576 is 0.0386 rad.
        ("power_flow.py", "Bus 4:   -2.21 degrees"),
        # 25 K across 0.35 + 1.5 + 0.144 m²K/W.
        ("layered_wall.py", "Heat loss 12.54 W/m2"),
    ],
)
def test_script_prints_the_answer_and_plots_it(script, line, monkeypatch, capsys):
    run(script, monkeypatch, "--backend", "exact", "--xtol", "1e-5", "--plot", "plot.svg")
    assert line in capsys.readouterr().out
    assert "exact (simulated)" in Path("plot.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("script", ["power_flow.py", "layered_wall.py"])
def test_script_never_spends_qpu_time(script, monkeypatch, capsys):
    with pytest.raises(SystemExit):
        run(script, monkeypatch, "--backend", "least_busy")
    assert "must be simulated" in capsys.readouterr().err
