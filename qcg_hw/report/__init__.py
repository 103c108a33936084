"""Plots and tables of a run: Matplotlib figures, and one self-contained HTML page."""

from qcg_hw.report.page import write_html
from qcg_hw.report.plots import figures

__all__ = ["figures", "write_html"]
