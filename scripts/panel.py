"""Shows whether a rule of the solver earns its place, on a panel of varied simulated solves.

Each argument is a variant, in which some constants have other values. Every solve is planned once
and run under each variant with the same seeds. A rule whose removal leaves the error, the cost and
the coverage of `error` alike should go.

    python scripts/panel.py solving.schedule._EVEN_SHARE=0.1 "solving.rounds._GROWTH=2 ..."
"""

import argparse
import ast
import json
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import numpy as np
from benchmarks.repeats import Repeater
from benchmarks.sections import SECTIONS
from benchmarks.systems import system

import qcg_hw


def changed(variant: str) -> ExitStack:
    """Give constants the values of `module.NAME=value …` within a `with` block."""
    stack = ExitStack()
    for change in variant.split():
        name, _, value = change.partition("=")
        module, _, constant = f"qcg_hw.{name}".rpartition(".")
        stack.enter_context(patch.object(import_module(module), constant, ast.literal_eval(value)))
    return stack


def figures(solution: qcg_hw.Solution, b: np.ndarray, exact: np.ndarray) -> list[float]:
    """Return the error, the cost, whether the error was covered, and whether it converged."""
    if solution.x is None:
        error = abs(solution.energy.value / (b @ exact) - 1)
        covered = abs(solution.energy.value - b @ exact) <= 2 * solution.energy.std
    else:
        error = np.linalg.norm(solution.x - exact) / np.linalg.norm(exact)
        covered = error <= solution.error
    return [
        float(v)
        for v in (error, solution.qpu_seconds or solution.shots, covered, solution.converged)
    ]


def main() -> None:
    """Run the panel, and print each variant beside the solver as it is."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("variants", nargs="*")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each solve")
    parser.add_argument("--noisy", action="store_true", help="leave out the solves on ideal")
    parser.add_argument("--rows", type=Path, help="a file for the figures of every run")
    arguments = parser.parse_args()
    rows: dict[str, list[list[float]]] = {variant: [] for variant in ["", *arguments.variants]}
    for case in SECTIONS["panel"]:
        for seed in case.seed_range if case.backend != "ideal" or not arguments.noisy else ():
            matrix, b = system(case.matrix, case.rhs, seed)
            repeater = Repeater(matrix, b, {"backend": case.backend, **case.options})
            for variant, found in rows.items():
                with changed(variant):
                    runs = [repeater.solve(seed + 1000 * k) for k in range(arguments.repeats)]
                found += [figures(run, b, np.linalg.solve(matrix, b)) for run in runs]
            if arguments.rows:
                arguments.rows.write_text(json.dumps(rows))
    print("| Variant | Runs changed | Error | Cost | Covered | Converged |")
    print("| --- " * 6 + "|")
    usual = np.array(rows[""])
    for variant, found in rows.items():
        own = np.array(found)
        error, cost = np.exp(np.log(own[:, :2] / usual[:, :2]).mean(axis=0))
        differing, (covered, converged) = np.any(own != usual, axis=1).sum(), own[:, 2:].sum(axis=0)
        print(
            f"| {variant or 'as it is'} | {differing} of {len(own)} | ×{error:.2f} | ×{cost:.2f} | "
            f"{covered:.0f} | {converged:.0f} |"
        )


if __name__ == "__main__":
    main()
