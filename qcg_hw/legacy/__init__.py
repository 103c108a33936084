"""Reads and resumes run directories of format 1, the first version of their layout."""
