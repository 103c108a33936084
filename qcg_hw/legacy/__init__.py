"""All that only run directories of format 1 need."""
