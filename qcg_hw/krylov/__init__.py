"""Polynomials, phase factors, CG and Lanczos. Nothing here knows about Qiskit or the matrix."""
