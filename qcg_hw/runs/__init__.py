"""Carries a run out, records it, and takes it up again."""
