"""Measures every figure of docs/benchmarks.md, and writes them into that page.

Everything runs on simulators. Each solve is stored as it ends, so an interrupted benchmark goes on
where it was; delete the results file after a change to the package. The comparison with PennyLane
and Qrisp needs `pip install ".[peers]"`, and the section `public` its files in build/matrices.
"""

import argparse
import json
import multiprocessing
import os
import platform
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from benchmarks import circuits, loops, page, peers, solves, systems
from benchmarks.sections import SECTIONS

ROOT = Path(__file__).resolve().parent.parent

# These sections are not solves, and each of their jobs gives a list of rows.
OTHERS = {"gates": circuits.JOBS, "loops": loops.JOBS, "peers": peers.JOBS}

Job = tuple[str, Callable[[Any], Any], Any]


def _jobs(name: str) -> list[Job]:
    if name in OTHERS:
        return [(f"{name} {k}", *job) for k, job in enumerate(OTHERS[name])]
    return [
        (case.key(seed), solves.run, (case, seed))
        for case in SECTIONS[name]
        for seed in case.seed_range
    ]


def _call(job: Job) -> tuple[str, Any]:
    key, function, argument = job
    return key, function(argument)


def _machine() -> str:
    names = "qiskit", "qiskit-aer", "qiskit-ibm-runtime"
    libraries = ", ".join(f"{name} {version(name)}" for name in names)
    system = f"{platform.system()} {platform.machine()}"
    return f"{system}, one core per solve, Python {platform.python_version()}, {libraries}"


def main() -> None:
    """Measure the chosen sections, and rewrite the page from all that have been measured."""
    names = [*SECTIONS, *OTHERS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(names)}; all by default")
    parser.add_argument("--results", type=Path, default=ROOT / "build" / "benchmarks.jsonl")
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(names):
        parser.error(f"no section is called {unknown.pop()}")

    arguments.results.parent.mkdir(parents=True, exist_ok=True)
    arguments.results.touch()
    results = dict(map(json.loads, arguments.results.read_text().splitlines()))
    usual = [name for name in names if name != "public" or systems.PUBLIC.is_dir()]
    wanted = {job[0]: job for name in arguments.sections or usual for job in _jobs(name)}
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
        os.environ[variable] = "1"
    missing = [job for key, job in wanted.items() if key not in results]
    with multiprocessing.get_context("spawn").Pool(arguments.processes) as pool:
        for done, (key, row) in enumerate(pool.imap_unordered(_call, missing), 1):
            results[key] = row
            with arguments.results.open("a") as file:
                print(json.dumps([key, row]), file=file)
            print(f"{done} of {len(missing)}: {key}", flush=True)
    page.write(results, _machine(), ROOT / "docs")


if __name__ == "__main__":
    main()
