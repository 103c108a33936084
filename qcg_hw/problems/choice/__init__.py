"""Which block encodings a matrix allows, what each costs, and which to try first."""
