"""A and b: validation, files, built-in systems and the choice of encoding."""
