"""Block encodings: circuits whose unitary has a matrix as its block for all-zero ancillas."""
