"""Runs the command line as `python -m qcg_hw`."""

from qcg_hw.cli.main import main

main()
