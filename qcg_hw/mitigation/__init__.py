"""Readout and gate-noise mitigation: counts in, corrected values out."""
