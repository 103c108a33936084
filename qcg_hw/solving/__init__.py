"""The algorithm alone: rounds, their searches, the fit of x and its error."""
