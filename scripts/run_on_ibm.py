"""Solve A x = b on an IBM quantum computer, and write the run's HTML report.

    python scripts/run_on_ibm.py poisson:4 --rhs point --max-qpu-seconds 120

It shows the plan and asks before it spends any QPU time. docs/ibm-account.md says how to set up
the account. Exit codes are those of qcg-hw.
"""

import argparse
import sys
from pathlib import Path

import qcg_hw
from qcg_hw.report import write_html


def parse() -> argparse.Namespace:
    """Read the command line."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("matrix", nargs="?", default="poisson:4", help="a file, poisson:N or poisson2d:N")
    add("--rhs", default="point", help="a file, point or uniform (default: point)")
    add("--backend", default="least_busy", help="ibm_NAME (default: least_busy)")
    add("--method", default="moments", help="swap or moments (default: moments)")
    add("--rtol", type=float, default=0.1, help="target for the relative residual (default: 0.1)")
    add("--max-qpu-seconds", type=float, default=120, help="cap on QPU time (default: 120)")
    add("--twirls", type=int, help="Pauli twirls, 0 for none (default: 16 on devices)")
    add("--seed", type=int, help="makes a simulated run repeatable")
    add("--report", type=Path, default=Path("report.html"), help="default: report.html")
    add("--fallback", action="store_true", help="simulate a device that cannot be had")
    add("--yes", action="store_true", help="spend QPU time without asking")
    arguments = parser.parse_args()
    if arguments.report.suffix != ".html" or not arguments.report.parent.is_dir():
        parser.error("--report must name an .html file in a folder that exists")
    return arguments


def approve(plan: qcg_hw.Plan, yes: bool) -> bool:
    """Show what the run would cost, and ask unless the answer is already given."""
    print(
        f"Plan for {plan.backend}: {plan.shots:,} shots in {plan.jobs} jobs, about "
        f"{plan.qpu_seconds:.0f} QPU seconds, for an error in x of about {plan.expected_error:.1%}."
    )
    try:
        return yes or input("Go ahead? [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        print("There is nobody to ask. Pass --yes.")
        return False


def main() -> int:
    """Plan, ask, solve and report."""
    arguments = parse()
    try:
        solution = qcg_hw.solve(
            arguments.matrix,
            arguments.rhs,
            backend=arguments.backend,
            method=arguments.method,
            rtol=arguments.rtol,
            max_qpu_seconds=arguments.max_qpu_seconds,
            twirls=arguments.twirls,
            seed=arguments.seed,
            fallback=arguments.fallback,
            confirm=lambda plan: approve(plan, arguments.yes),
            progress=print,
        )
        kind = "Simulated" if solution.simulated else "Measured"
        print(f"{kind} on {solution.backend}: {solution.status}, residual {solution.residual:.3g}")
        print(f"x = {solution.x}")
        write_html(solution, arguments.report)
    except qcg_hw.QcgError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1 if isinstance(error, qcg_hw.BackendError) else 2
    print(f"Report: {arguments.report}")
    return 0 if solution.status == "converged" else 3


if __name__ == "__main__":
    sys.exit(main())
