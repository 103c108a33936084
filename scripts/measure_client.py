"""Measures what a solve on a device costs this computer, for docs/compilation.md.

The real Runtime client runs in a process of its own, against the tests' server on 127.0.0.1. The
server simulates every twirl of every copy, which takes far longer than the client does.

    python scripts/measure_client.py poisson:8 --rhs random --method moments --jobs 2
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks.systems import system

import qcg_hw
from qcg_hw.backends.sampler import Payload

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))


def client(arguments: argparse.Namespace, environment: dict[str, str]) -> None:
    """Solve with a device's defaults, and print the CPU time since the plan at each job."""
    os.environ.update(environment)
    os.chdir(environment["HOME"])
    matrix, b = system(arguments.matrix, arguments.rhs, 0)
    submit, marks = Payload.submit, []

    def confirm(plan: qcg_hw.Plan) -> bool:
        marks.append(time.process_time())
        upload = f"{plan.upload_bytes / 1e6:.1f} MB, prepared in {plan.upload_seconds:.0f} s"
        print(f"Plan after {marks[0]:.0f} CPU s: {plan.jobs} jobs, {upload}", flush=True)
        return True

    def timed(*args: Any, **options: Any) -> Any:
        handle = submit(*args, **options)
        marks.append(time.process_time())
        print(f"Job {len(marks) - 1} sent {marks[-1] - marks[0]:.1f} CPU s after it", flush=True)
        if len(marks) > arguments.jobs:
            sys.exit()
        return handle

    Payload.submit = timed
    backend = f"ibm_{arguments.device}"
    options = {"method": arguments.method, "xtol": arguments.xtol, "seed": 0}
    x = qcg_hw.solve(matrix, b, backend=backend, confirm=confirm, **options).x
    exact = np.linalg.solve(matrix, b)
    error = np.linalg.norm(x - exact) / np.linalg.norm(exact)
    print(f"x (simulated) is {error:.2%} off, after {time.process_time():.0f} CPU s in all")


def main() -> None:
    """Serve the device, run the client, and print the size of each job."""
    from tests.loopback import Server

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("matrix")
    parser.add_argument("--rhs", default="uniform")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--xtol", type=float)
    parser.add_argument("--device", default="kingston")
    parser.add_argument("--jobs", type=int, default=sys.maxsize, help="stop after so many")
    arguments = parser.parse_args()
    with Server() as server, tempfile.TemporaryDirectory() as home:
        server.add_device(f"ibm_{arguments.device}", f"fake_{arguments.device}")
        setting = arguments, server.environment(Path(home))
        process = multiprocessing.get_context("spawn").Process(target=client, args=setting)
        process.start()
        process.join()
        for number, job in enumerate(server.jobs, 1):
            circuits = sum(np.prod(item.shape) for item in job.payload.items)
            shots = job.payload.shots
            print(f"Job {number}: {job.bytes / 1e6:.1f} MB, {circuits} circuits, {shots} shots")


if __name__ == "__main__":
    main()
