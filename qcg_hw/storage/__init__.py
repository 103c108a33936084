"""What is kept on disk: run directories with the counts of every job, and calibrations."""
