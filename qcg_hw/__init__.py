"""Solve A x = b on IBM quantum computers with the quantum conjugate gradient method."""
