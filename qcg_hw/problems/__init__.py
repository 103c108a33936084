"""A and b: their checks, built-in systems, classical preparation and the choice of encoding."""
