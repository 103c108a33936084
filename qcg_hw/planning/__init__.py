"""Chooses a way to solve a problem, by rehearsing runs that cost nothing."""
